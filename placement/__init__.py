"""Which pressure sensors to install in a water network."""
