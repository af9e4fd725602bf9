"""Snapshots of a day, leak signatures and the noise model."""
