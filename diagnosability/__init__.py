"""What a given set of pressure sensors can tell about leaks in a water network."""
