"""Towns, networks and files that are made without the product, for benchmarks and tests."""
