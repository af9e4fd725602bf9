"""Reading .inp files, the immutable Network, distances and the bundled examples."""
