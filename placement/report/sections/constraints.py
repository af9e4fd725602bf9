"""What a study was asked for: its budget, and all that limited its choice.

It is worded from the result's settings, so it states what `config.toml` would repeat.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from diagnosability.errors import some_of
from placement.report.sections.blocks import Section
from placement.report.subject import counted, money

Settings = Mapping[str, Any]

_SITES_NAMED = 4
# Each list of places: what it holds, and the sentence that states it.
_LISTS = {
    "fixed": ("logger", "Installed, and kept at no cost: {}."),
    "flow_sensors": ("flow meter", "Installed, and read at no cost: {}."),
    "installed": ("logger", "Installed, and so free in any set: {}."),
    "installed_flow_sensors": ("flow meter", "Installed, and so free in any set: {}."),
    "candidates": ("site", "New loggers may go only to {}."),
    "flow_candidates": ("link", "New meters may go only on {}."),
    "include": ("site", "To be bought in any case: {}."),
    "flow_include": ("flow meter", "To be bought in any case: {}."),
    "exclude": ("site", "Excluded: {}."),
    "flow_exclude": ("link", "No new meter goes on {}."),
    "leaks": ("junction", "Leaks arise only at {}."),
}


def constraints(settings: Settings) -> Section:
    sentences = [*_goal(settings), *_prices(settings), *_places(settings), *_rules(settings)]
    title = (
        "Constraints"
        if settings["command"] in ("evaluate", "benchmark")
        else "Budget and constraints"
    )
    return Section(title, text=(" ".join(sentences),) if sentences else (), brief=())


def _goal(settings: Settings) -> Iterator[str]:
    command = settings["command"]
    if "budget" in settings:
        amount = money(settings["budget"], settings.get("currency"))
        yield f"The budget is {amount}." if command == "place" else f"Budgets run up to {amount}."
    if command == "place" and "sensors" in settings:
        yield f"The study asked for {counted(settings['sensors'], 'logger')} in all."
    if "max_sensors" in settings:
        yield f"Budgets run up to {counted(settings['max_sensors'], 'logger')} in all."
    if "new_flow_sensors" in settings:
        yield f"New flow meters asked for: {settings['new_flow_sensors']:,}."
    if "share" in settings:
        yield f"The cheapest set that detects {100 * settings['share']:g}% of the leaks is sought."
    if "target_distance" in settings:
        yield f"The target is a mean miss of {settings['target_distance']:,.10g} m."
    if "target_found" in settings:
        yield f"The target is to find {100 * settings['target_found']:.3g}% of the leaks."
    if settings.get("nested"):
        yield "Each budget must keep the sites of the one before."


def _prices(settings: Settings) -> Iterator[str]:
    for key, noun in (("costs", "logger"), ("flow_sensor_cost", "flow meter")):
        if (given := settings.get(key)) is None:
            continue
        if isinstance(given, int | float):
            yield f"A {noun} costs {money(given, settings.get('currency'))}."
            continue
        prices = list(given.values()) if isinstance(given, dict) else [one["cost"] for one in given]
        ends = dict.fromkeys(money(end(prices), settings.get("currency")) for end in (min, max))
        where = counted(len(prices), "site" if key == "costs" else "link")
        yield f"A {noun} costs {' to '.join(ends)}, at the {where} with a price."


def _places(settings: Settings) -> Iterator[str]:
    for key, (noun, sentence) in _LISTS.items():
        # The meters of `evaluate` belong to its sets.
        is_constraint = (key, settings["command"]) != ("flow_sensors", "evaluate")
        if is_constraint and (given := settings.get(key)):
            yield sentence.format(_named(given, noun))
    if names := settings.get("district"):
        yield f"Leaks and new instruments are confined to {some_of(names, _SITES_NAMED)}."


def _named(given: str | list[Any], noun: str) -> str:
    """A list is a word such as `demand`, or IDs, or rows for sites that have names."""
    if isinstance(given, str):
        return "the junctions with demand" if given == "demand" else given
    names = [
        one
        if isinstance(one, str)
        else str(one.get("name") or one.get("junction") or one.get("link"))
        for one in given
    ]
    return f"{counted(len(names), noun)} ({some_of(names, _SITES_NAMED)})"


def _rules(settings: Settings) -> Iterator[str]:
    if least := settings.get("per_district"):
        yield f"Each district must have at least {counted(least, 'logger')}."
    if "min_velocity" in settings:
        yield f"A new meter needs water that moves at {settings['min_velocity']:g} m/s or more."
    if settings.get("detect_all"):
        yield "Every leak must stay detectable."
    if "redundancy" in settings:
        needed = counted(settings["redundancy"], "instrument")
        yield f"A leak counts as detected if {needed} can see it."
    if (weights := settings.get("leak_weights", "equal")) != "equal":
        by = "the length of pipe" if weights == "length" else "the weights given"
        yield f"Leaks are likely in proportion to {by}."
    if "time_limit" in settings:
        yield f"The search was allowed {settings['time_limit']:g} s."
