"""Where and how work runs: cores, clusters, progress and the cache."""
