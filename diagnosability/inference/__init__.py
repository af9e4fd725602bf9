"""One model of a record's noise, and the leaks and faults that stand out from it."""
