"""Configuration files: TOML whose keys are the arguments of the Python API."""
