"""From the user's tables to leaks and doubts, in IDs and words."""
