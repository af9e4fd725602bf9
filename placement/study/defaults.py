"""Defaults that the command line shows in its help, without loading a study."""

TRIALS = 500
FALSE_ALARM_RATE = 0.05
RADIUS_M = 300.0
MIN_VELOCITY_MPS = 0.05
"""Slower water, as a mean over the day, is at the foot of the range of common flow meters."""
FALSE_ALARMS_PER_YEAR = 4.0
