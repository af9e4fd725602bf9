"""The EPANET 2.3 toolkit, in process: the only code that touches it."""
