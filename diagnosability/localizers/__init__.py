"""Leak localizers: one file a method, all behind one protocol."""
