"""Tables of loggers and meters, read as checked series in SI units."""
