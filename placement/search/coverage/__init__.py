"""The search for the sensors that see most leaks above the noise."""
