"""The searches that choose sensors."""
