"""Leaks in the record of a district's inflow."""
