"""The toolkit's numeric codes, with the values of its header `epanet2_enums.h`."""

from enum import IntEnum

ZERO_SETTING = 1.25e-31
"""Stands for a valve's setting of zero. The toolkit reports 0 for a valve that has no setting,
because it is fixed open or closed, and a zero of its own could not be told from that."""


class Count(IntEnum):
    NODES = 0
    SOURCES = 1
    LINKS = 2
    PATTERNS = 3
    CONTROLS = 5
    RULES = 6


class NodeKind(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    CHECK_VALVE_PIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8
    PCV = 9


class NodeValue(IntEnum):
    ELEVATION = 0
    PATTERN = 2
    EMITTER = 3
    TANK_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    MIN_VOLUME = 18
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    MAX_VOLUME = 25
    EMITTER_FLOW = 29
    LEAKAGE_FLOW = 30
    DEMAND_FLOW = 31
    FULL_DEMAND = 32


class LinkValue(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    STATE = 16
    PUMP_POWER = 18
    PUMP_CURVE = 19
    IN_CONTROL = 23
    GPV_CURVE = 24
    PCV_CURVE = 25
    LEAK_AREA = 26
    LEAK_EXPANSION = 27


class LinkState(IntEnum):
    """What `LinkValue.STATE` reports. Everything up to CLOSED carries no flow."""

    PUMP_CANNOT_LIFT = 0
    CLOSED_BY_TANK = 1
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4


class PumpKind(IntEnum):
    CONSTANT_POWER = 0
    POWER_FUNCTION = 1


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    REPORT_START = 6
    START_CLOCK = 10


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEAD_ERROR = 5
    FLOW_CHANGE = 6
    HEAD_LOSS_FORMULA = 7
    VISCOSITY = 13
    UNBALANCED = 14
    CHECK_FREQUENCY = 15
    MAX_CHECK = 16
    DAMP_LIMIT = 17
    DEFAULT_PATTERN = 23


class Statistic(IntEnum):
    ITERATIONS = 0
    RELATIVE_ERROR = 1


class HeadLossFormula(IntEnum):
    HAZEN_WILLIAMS = 0
    DARCY_WEISBACH = 1
    CHEZY_MANNING = 2
