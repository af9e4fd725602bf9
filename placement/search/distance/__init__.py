"""The search for the sensors that leave a crew the least expected distance."""
