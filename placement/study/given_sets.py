"""The sets that `evaluate` is given: their loggers and meters, their names and their prices."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError, some_of
from diagnosability.limits import MAX_SENSORS
from diagnosability.model.channels import channel_ids
from diagnosability.network.lists import Ids, is_records
from diagnosability.network.model import Network
from placement.options import EvaluateOptions
from placement.report.subject import SiteNames, counted, shown_sensors
from placement.results import Result, SensorResult
from placement.study.inputs import Inputs, Setting
from placement.study.saved_sets import SavedStudy, saved_study

Sets = Ids | SensorResult | Iterable[Ids | SensorResult] | Mapping[Any, Ids | SensorResult]
Source = Ids | SavedStudy

_UNNAMED = "given"


@dataclass(frozen=True, eq=False)
class GivenSet:
    name: str
    loggers: Indices
    """Junctions, in the order given."""
    meters: Indices
    """Links."""
    study: SavedStudy | None


def sources_of(sensors: Sets, network: Network) -> list[Source]:
    """Each set's loggers as they were given, or the saved study that stands for the set."""
    return [saved_study(one, network) or one for one in _split(sensors)]


def read_sets(
    inputs: Inputs,
    sensors: Sets,
    sources: Sequence[Source],
    flow_sensors: Sets | None,
    names: str | Sequence[str] | None,
) -> list[GivenSet]:
    """Read each set's loggers, meters and name, and record them in the study's settings.

    A single list of loggers, or of meters, serves all sets. A saved study adds its own meters.
    """
    loggers = [_loggers(inputs, one) for one in sources]
    meters = [inputs.meters(one) for one in _split(() if flow_sensors is None else flow_sensors)]
    if len(loggers) != len(meters) and 1 not in (len(loggers), len(meters)):
        raise InputError(
            f"There are {len(loggers)} sets of `sensors` and {len(meters)} of `flow_sensors`. "
            "Give the meters once for all sets, or once for each; none stands for no meter.",
            argument="flow_sensors",
        )
    count = len(meters) if len(loggers) == 1 else len(loggers)
    # Here and below, a list is repeated and cut to `count`, so that a single entry serves all sets.
    studies = [one if isinstance(one, SavedStudy) else None for one in [*sources] * count][:count]
    if any(studies):
        pairs = zip(meters * count, studies, strict=False)
        meters = [_with_own_meters(inputs, links, study) for (links, _), study in pairs]
    labels = _names(sensors, studies) if names is None else _checked_names(names, count)
    lists = [setting for _, setting in loggers]
    if isinstance(sensors, Mapping) and list(sensors) == labels:
        inputs.settings["sensors"] = dict(zip(labels, lists, strict=True))
    else:
        inputs.settings["sensors"] = lists
        inputs.settings["names"] = labels if set(labels) != {_UNNAMED} else None
    if flow_sensors is not None or any(setting for _, setting in meters):
        inputs.settings["flow_sensors"] = [setting for _, setting in meters]
    sets = [
        GivenSet(name, junctions, links, study)
        for name, (junctions, _), (links, _), study in zip(
            labels, loggers * count, meters * count, studies, strict=False
        )
    ]
    if not sets or not all(1 <= len(one.loggers) + len(one.meters) <= MAX_SENSORS for one in sets):
        raise InputError(
            f"`sensors` must name from 1 to {MAX_SENSORS:,} junctions, or `flow_sensors` a link.",
            argument="sensors",
        )
    return sets


def is_priced(options: EvaluateOptions) -> bool:
    return options["costs"] is not None or options["flow_sensor_cost"] is not None


def read_prices(inputs: Inputs, options: EvaluateOptions) -> Floats:
    """Return a price for each channel, or NaN where it has none.

    If no price was given at all, each is 1, so that a set's cost counts its instruments.
    """
    network = inputs.network
    missing = np.nan if is_priced(options) else 1.0
    of_loggers: Floats = np.full(network.junction_count, missing)
    of_meters: Floats = np.full(len(network.link_ids), missing)
    if options["costs"] is not None:
        of_loggers = inputs.logger_prices(options["costs"])
    if options["flow_sensor_cost"] is not None:
        of_meters = inputs.meter_prices(options["flow_sensor_cost"])
    return np.concatenate([of_loggers, of_meters])


def read_installed(
    inputs: Inputs, options: EvaluateOptions, prices: Floats, used: Indices
) -> Indices:
    """Those of the `used` channels that are in place already. Their `prices` are set to 0."""
    network = inputs.network
    for junction, price in inputs.own_prices("sensors").items():
        prices[junction] = price
    installed: Indices = np.empty(0, dtype=np.int64)
    if options["installed"] is not None:
        installed, inputs.settings["installed"] = inputs.junctions(
            options["installed"], "installed"
        )
    if options["installed_flow_sensors"] is not None:
        key = "installed_flow_sensors"
        links, inputs.settings[key] = inputs.links(options["installed_flow_sensors"], key)
        installed = network.channels.join(installed, links)
    prices[installed] = 0
    if len(idle := np.setdiff1d(installed, used)):
        inputs.warnings.append(
            "These installed instruments are in no set, and so are not read: "
            f"{_listed(network, idle)}."
        )
    if len(unpriced := used[np.isnan(prices[used])]):
        inputs.warnings.append(
            f"The sets' costs leave out what has no price: {_listed(network, unpriced)}. Give it "
            "one with `costs` or `flow_sensor_cost`, or name it in `installed` or "
            "`installed_flow_sensors`."
        )
    return np.intersect1d(installed, used)


def _listed(network: Network, channels: Indices) -> str:
    loggers, meters = channel_ids(network, channels)
    return some_of([*loggers, *(f"meter {one}" for one in meters)])


def _loggers(inputs: Inputs, source: Source) -> tuple[Indices, Setting]:
    if not isinstance(source, SavedStudy):
        return inputs.junctions(source, "sensors")
    ids = shown_sensors(source.result)
    sites = filter(None, map(SiteNames(source.result.sites).site, ids))
    junctions, _ = inputs.junctions(ids, "sensors")
    return junctions, inputs.named(junctions, list(sites), "sensors")


def _with_own_meters(
    inputs: Inputs, links: Indices, study: SavedStudy | None
) -> tuple[Indices, Setting]:
    if study:
        links = np.union1d(links, inputs.meters(shown_sensors(study.result, meters=True))[0])
    known = SiteNames([*(study.result.sites if study else ()), *inputs.sites])
    sites = (known.site(inputs.network.link_ids[link], is_meter=True) for link in links)
    return links, inputs.named(links, list(filter(None, sites)), "flow_sensors")


def _names(sensors: Sets, studies: Sequence[SavedStudy | None]) -> list[str]:
    """The keys of a mapping, or the studies' folders. One that repeats gets its set's number."""
    is_keyed = isinstance(sensors, Mapping) and len(sensors) == len(studies)
    keys = list(cast(Mapping[Any, Any], sensors)) if is_keyed else [None] * len(studies)
    names = [
        key if isinstance(key, str) else study.name if study else _UNNAMED
        for key, study in zip(keys, studies, strict=True)
    ]
    return [
        name if name == _UNNAMED or names.count(name) == 1 else f"{name} (set {number})"
        for number, name in enumerate(names, 1)
    ]


def _checked_names(given: str | Sequence[str], count: int) -> list[str]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    names = [str(one).strip() for one in (given if is_list else [given])]
    if len(names) != count:
        raise InputError(
            f"`names` gives {counted(len(names), 'name')} for {counted(count, 'set')}. "
            "Give one for each, in their order.",
            argument="names",
        )
    for name in names:
        if not name or not name.isprintable():
            raise InputError(
                f"`names` must be text on one line, not {name!r:.60}.", argument="names"
            )
        if name != _UNNAMED and names.count(name) > 1:
            raise InputError(f"`names` gives {name} to more than one set.", argument="names")
    return names


def _split(sensors: Sets) -> list[Any]:
    """A list of plain IDs is one set; a list that holds a list, a path or a result is several."""
    if isinstance(sensors, str | os.PathLike) or not isinstance(sensors, Iterable):
        return [sensors]
    if is_records(sensors):
        return [sensors]
    if isinstance(sensors, Mapping):
        return list(sensors.values())
    items = list(sensors)
    if any(
        isinstance(item, Iterable | os.PathLike | Result) and not isinstance(item, str)
        for item in items
    ):
        return items
    return [[str(item) for item in items]]
