"""All that a user has set up in the app, as one value, so that any step can be undone."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from diagnosability.network.site_map import Site
from placement.app.forms import ASSUMED
from placement.options import EvaluateOptions, PlaceOptions, options_of

Kind = Literal["logger", "meter"]
_ONLY_FOR_METERS = ("flow_candidates", "flow_sensor_cost", "min_velocity")


@dataclass(frozen=True)
class Instrument:
    kind: Kind
    id: str
    """Of a logger's junction, or of a meter's link."""


@dataclass(frozen=True)
class Layer:
    """A table or a map layer, as it was read. It needs its file no more."""

    name: str
    setting: Any
    """As a configuration holds it."""
    ids: tuple[str, ...] = ()
    sites: tuple[Site, ...] = ()
    notes: tuple[str, ...] = ()
    """How it was read, and its warnings."""


@dataclass(frozen=True)
class Area:
    """Where no new instrument may go."""

    corners: tuple[tuple[float, float], ...]
    """On the map's grid. There are none for the excluded sites of a saved study."""
    instruments: frozenset[Instrument]


@dataclass(frozen=True)
class Design:
    values: dict[str, Any] = field(default_factory=dict)
    """Of the fields that are not empty."""
    layers: dict[str, Layer] = field(default_factory=dict)
    """By the option that each is for."""
    new: tuple[Instrument, ...] = ()
    pinned: frozenset[Instrument] = frozenset()
    areas: tuple[Area, ...] = ()
    kept: dict[str, tuple[Instrument, ...]] = field(default_factory=dict)
    """The new instruments of the named plans."""

    @property
    def installed(self) -> tuple[Instrument, ...]:
        found: list[Instrument] = []
        if "fixed" in self.layers:
            found += [Instrument("logger", one) for one in self.layers["fixed"].ids]
        if "flow_sensors" in self.layers:
            found += [Instrument("meter", one) for one in self.layers["flow_sensors"].ids]
        return tuple(found)

    @property
    def plan(self) -> tuple[Instrument, ...]:
        return (*self.installed, *self.new)

    @property
    def sites(self) -> list[Site]:
        return [site for layer in self.layers.values() for site in layer.sites]

    @property
    def forbidden(self) -> frozenset[Instrument]:
        every = frozenset().union(*(area.instruments for area in self.areas))
        return every - set(self.installed)

    def with_new(self, instruments: tuple[Instrument, ...]) -> "Design":
        """Those that are installed or forbidden are left out, and a pin goes with its site."""
        left_out = self.forbidden | set(self.installed)
        new = tuple(dict.fromkeys(one for one in instruments if one not in left_out))
        return replace(self, new=new, pinned=self.pinned & set(new))

    def assumes_as(self, other: "Design") -> bool:
        """Whether the two meet the same leaks, so that their figures can be set side by side."""
        mine, theirs = self.options_to_evaluate(), other.options_to_evaluate()
        return all(
            mine.get(name) == theirs.get(name)
            for name in mine.keys() | theirs.keys()
            if not name.startswith("installed")
        )

    def options_to_evaluate(self) -> dict[str, Any]:
        options = self._options(EvaluateOptions)
        options.pop("flow_sensors", None)  # Each set has its own.
        return options | {
            "installed": ids_of(self.installed, "logger") or None,
            "installed_flow_sensors": ids_of(self.installed, "meter") or None,
        }

    def options_to_choose(self, *, by_budget: bool, new_meters: int | None) -> dict[str, Any]:
        """For `place` and `tradeoff`. With a budget, the prices decide on the meters."""
        options, pinned_meters = self._options(PlaceOptions), ids_of(self.pinned, "meter")
        options |= {
            "method": "distance",
            "budget": options.get("budget") if by_budget else None,
            "new_flow_sensors": None if by_budget else new_meters,
            "include": ids_of(self.pinned, "logger") or None,
            "flow_include": pinned_meters or None,
            "exclude": ids_of(self.forbidden, "logger") or None,
            "flow_exclude": ids_of(self.forbidden, "meter"),
        }
        if not (pinned_meters or ("flow_sensor_cost" in options if by_budget else new_meters)):
            options = {name: one for name, one in options.items() if name not in _ONLY_FOR_METERS}
        return options

    def _options(self, group: type) -> dict[str, Any]:
        given = self.values | {name: layer.setting for name, layer in self.layers.items()}
        options = {name: one for name, one in given.items() if name in options_of(group)}
        assumed = {name: one for name, one in given.items() if name in ASSUMED}
        return options | {"assumptions": assumed}


def ids_of(instruments: tuple[Instrument, ...] | frozenset[Instrument], kind: Kind) -> list[str]:
    return sorted(one.id for one in instruments if one.kind == kind)


def instruments_at(junctions: Any, links: Any) -> tuple[Instrument, ...]:
    loggers = (Instrument("logger", one) for one in junctions)
    return (*loggers, *(Instrument("meter", one) for one in links))
