"""Logger readings, inflow alarms and several leaks in sequence."""
