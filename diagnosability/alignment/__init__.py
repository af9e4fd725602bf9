"""Rows of readings in their own operating states, and their departures from the model."""
