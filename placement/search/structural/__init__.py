"""Searches for the sensors that tell most pairs of leaks apart, without noise."""
