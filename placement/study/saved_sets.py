"""A saved study as one of the sets of `evaluate`, and the arguments that come with it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from diagnosability.errors import InputError, did_you_mean, reading_argument, some_of
from diagnosability.model.assumptions import BY_CONDITIONS, Assumptions
from diagnosability.network.model import Network
from placement.report.subject import installed_sensors, shown_placement, shown_sensors
from placement.results import RESULT_FILE, Result, SensorResult
from placement.saved_results import load_result

_SCOPE = ("leaks", "leak_weights", "along_pipes", "radius", "districts", "district")
_OF_THE_MAP = ("crs", "site_tolerance")
_PRICES = ("costs", "flow_sensor_cost", "currency")


@dataclass(frozen=True)
class SavedStudy:
    """A saved result. It stands for the set that the map of its report shows."""

    name: str
    result: SensorResult

    @property
    def assumed(self) -> dict[str, Any]:
        """The arguments that say which leaks it was tested on, and when one counted as found."""
        result, detection = self.result, shown_placement(self.result).detection
        found = {key: result.settings.get(key) for key in _SCOPE}
        if found["districts"] == "auto":  # Other meters would enclose other districts.
            found["districts"] = {
                name: list(ids) for name, ids in result.district_junctions.items()
            }
        found["false_alarms_per_year"] = per_year = result.settings.get("false_alarms_per_year")
        found["false_alarm_rate"] = (
            detection.false_alarm_rate if detection and not per_year else None
        )
        return found


def saved_study(given: object, network: Network) -> SavedStudy | None:
    """The study that `given` is or names: a result, its folder or its JSON file. Else None.

    A junction's ID wins over a folder of the same name.
    """
    if isinstance(given, Result):
        return _as_a_set("given", given)
    if not isinstance(given, str | os.PathLike):
        return None
    if isinstance(given, str) and network.junction_catalogue.finder.matches(given.strip()):
        return None
    path = Path(os.path.expanduser(given))  # noqa: PTH111 - this one never raises
    file = path if path.name == RESULT_FILE else path / RESULT_FILE
    if not os.path.isfile(file):  # noqa: PTH113 - nor does this, however long the name
        return None
    with reading_argument("sensors"):
        return _as_a_set(file.resolve().parent.name, load_result(file))


def _as_a_set(name: str, result: object) -> SavedStudy:
    subject = "a result that was given" if name == "given" else name
    if not isinstance(result, SensorResult):
        raise InputError(
            f"`sensors`: {subject} is no study of place, evaluate or tradeoff.", argument="sensors"
        )
    if not shown_sensors(result) and not shown_sensors(result, meters=True):
        raise InputError(
            f"`sensors`: {subject} advises buying nothing, so it has no set to test.",
            argument="sensors",
        )
    return SavedStudy(name, result)


def inherited_arguments(studies: Sequence[SavedStudy], given: Mapping[str, Any]) -> dict[str, Any]:
    """What the saved studies supply of the arguments that are not in `given`.

    All sets meet the same leaks, so only the first study's assumptions can hold. A price is that
    of the first study to have it, and an instrument is installed if it is so in any of them.
    """
    if not studies:
        return {}
    found = studies[0].assumed | {key: studies[0].result.settings.get(key) for key in _OF_THE_MAP}
    if given.get("districts") is not None:
        del found["district"]
    priced = [one.result for one in studies if one.result.priced]
    for result in reversed(priced):
        if result.currency == priced[0].currency:
            found |= {key: result.settings[key] for key in _PRICES if key in result.settings}
    for key, meters in (("installed", False), ("installed_flow_sensors", True)):
        ids = {name for one in studies for name in installed_sensors(one.result, meters=meters)}
        found[key] = sorted(ids) or None
    return {
        key: value for key, value in found.items() if value is not None and given.get(key) is None
    }


def assumptions_in_force(
    studies: Sequence[SavedStudy], given: Assumptions | Mapping[str, Any] | None
) -> Assumptions:
    """Return the assumptions to test under.

    A mapping changes some of the first study's assumptions, or of the default ones. If it names
    other conditions, their noise and days replace the study's.
    """
    if isinstance(given, Assumptions):
        return given
    changes, known = dict(given or {}), [one.name for one in fields(Assumptions)]
    if unknown := [str(name) for name in changes if name not in known]:
        raise InputError(
            f"`assumptions` has no field {unknown[0]}.{did_you_mean(unknown[0], known)}",
            argument="assumptions",
        )
    stated = Assumptions(**changes)
    if not studies:
        return stated
    kept = asdict(studies[0].result.assumptions)
    if "conditions" in changes and stated.conditions != kept["conditions"]:
        kept = {name: value for name, value in kept.items() if name not in BY_CONDITIONS}
    return Assumptions(**kept | changes)


def differences(named: Sequence[tuple[str, SavedStudy]], network: Network) -> list[str]:
    """Warn of each saved study that was made on another model, or under other assumptions."""

    def assumed(study: SavedStudy) -> dict[str, Any]:
        return asdict(study.result.assumptions) | study.assumed

    warnings = []
    for name, study in named:
        if study.result.network.sha256 != network.fingerprint:
            warnings.append(f"The study of {name} was made on another model than {network.name}.")
        leader, first = named[0]
        if other := [
            f"`{key}`" for key, one in assumed(study).items() if one != assumed(first)[key]
        ]:
            warnings.append(
                f"All sets are tested under the assumptions of {leader}. Those of {name} differ "
                f"in {some_of(other)}, so its figures here are not those of its own report."
            )
    return warnings
