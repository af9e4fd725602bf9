"""Simulated leak trials and their scores."""
