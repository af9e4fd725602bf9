"""Figures that every layer shares, and the largest inputs, which lie well above real use."""

NEAR_M = 300.0
"""How near an answer must be to count as found, as in the BattLeDIM competition."""
SITE_TOLERANCE_M = 100.0
"""How far a user's point may lie from the nearest pipe: about the reach of a hydrant's branch."""
SNAPSHOTS_A_DAY = 8
"""Unless the user asks for more or fewer."""

MAX_FILE_BYTES = 1024**3
MAX_LINE_CHARACTERS = 1_000_000
MAX_JUNCTIONS = 1_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 20_000
MAX_VALUES = MAX_FILE_BYTES // 8
MAX_LAYER_BYTES = 256 * 1024**2  # With all that a zip archive holds.
MAX_FEATURES = 1_000_000
MAX_FILES = 20_000
MAX_SENSORS = 5_000
MAX_TRIALS = 1_000_000
MAX_SNAPSHOTS = 1_440
MAX_REFERENCE_DAYS = 56  # Older days belong to another season, and are not used.

MAX_MODEL_NUMBER = 1e15
# EPANET adds times in a C long, which has 32 bits on Windows.
MAX_MODEL_SECONDS = 1_000_000_000
