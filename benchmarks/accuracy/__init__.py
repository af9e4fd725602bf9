"""How many leaks are found, and how near."""
