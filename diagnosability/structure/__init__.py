"""Structural detectability and isolability of leaks."""
