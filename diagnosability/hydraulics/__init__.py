"""Steady states of a day, and how they answer a leak or any other small change."""
