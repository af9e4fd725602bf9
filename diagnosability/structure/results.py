"""What structural analysis answers, in plain values."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Structure:
    """The diagnosability of a sensor set. A pair is isolable when each leak is, from the other."""

    leaks: int
    detectable: int
    isolable_pairs: int
    total_pairs: int


@dataclass(frozen=True)
class Part:
    """The size of one part of a Dulmage–Mendelsohn decomposition."""

    equations: int
    unknowns: int


@dataclass(frozen=True)
class Parts:
    """The sizes of the three parts. Only the over-determined one can reveal a leak."""

    under_determined: Part
    just_determined: Part
    over_determined: Part


@dataclass(frozen=True)
class Analysis:
    """What a sensor set can tell at best, whatever the noise and the pipes' parameters."""

    structure: Structure
    undetectable: tuple[str, ...]
    ambiguous_groups: tuple[tuple[str, ...], ...]
    """Groups of two or more detectable leaks that cannot be told apart, largest first."""
    redundancy: int
    """How many more equations than unknowns the over-determined part has."""
    parts: Parts
