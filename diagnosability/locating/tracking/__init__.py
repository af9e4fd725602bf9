"""Follow all the leaks of a long record: when each began, how it grew, and where it is."""
