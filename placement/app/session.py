"""One model that is open in the app, and every step that a user can take on it.

A step works out all that it needs first and changes the session last. So one that fails or is
cancelled leaves everything as it was.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from diagnosability.errors import InputError
from diagnosability.hydraulics.health import check
from diagnosability.network.model import Network
from diagnosability.runtime.execution import Runtime
from placement.app.design import Area, Design, Instrument, Kind, ids_of, instruments_at
from placement.app.forms import typed_values
from placement.app.layers import inputs_for, read_layer
from placement.report.layout import lay_out
from placement.report.map_script import Grid
from placement.report.subject import SiteNames, counted
from placement.results import Evaluation, Placement, Tradeoff
from placement.study.setup import read_inputs
from placement.study.trying import TriedLeak
from placement.study.workbench import Workbench

Plan = tuple[Instrument, ...]

_MOST_UNDONE = 100


@dataclass(frozen=True, eq=False)
class Step:
    design: Design
    said: str = ""
    figures: Evaluation | None = None
    """Of the plan, and then of the plan before, if that met the same leaks."""
    curve: Tradeoff | None = None
    comparison: Evaluation | None = None


class Session:
    def __init__(self, network: Network, runtime: Runtime) -> None:
        runtime.report("Checking the model", 0, 1)
        self.network, self.health = network, check(network)
        self.layout = lay_out(network)
        self.grid, self.bench = Grid(self.layout), Workbench(network, runtime=runtime)
        self.now, self.before, self.undone = Step(Design()), list[Step](), list[Step]()
        self.tried: TriedLeak | None = None
        self.saved: Design | None = None

    @property
    def design(self) -> Design:
        return self.now.design

    def go_to(self, design: Design, said: str) -> None:
        """Make this the design, with its figures. Those that it cannot have changed are kept."""
        last, plans = self.now, [design.plan]
        is_alike = design.assumes_as(last.design)
        if is_alike and set(design.plan) == set(last.design.plan) and last.figures:
            figures: Evaluation | None = last.figures
        else:
            plans += [last.design.plan] if is_alike and last.figures else []
            figures = self.evaluate(design, plans) if design.plan else None
        is_same_offer = is_alike and design.installed == last.design.installed
        is_same_offer &= (design.areas, design.layers) == (last.design.areas, last.design.layers)
        curve = last.curve if is_same_offer else None
        comparison = last.comparison if is_same_offer and design.kept == last.design.kept else None
        self._take(Step(design, said, figures, curve, comparison))

    def evaluate(self, design: Design, plans: list[Plan], **more: Any) -> Evaluation:
        sets = [self._named(design, plan, "logger") for plan in plans]
        meters = [self._named(design, plan, "meter") for plan in plans]
        options = design.options_to_evaluate()
        options.update({"what_if": False, **more})
        return self.bench.evaluate(sets, flow_sensors=meters, **options)

    def set_values(self, values: dict[str, str | bool]) -> None:
        changed = self._with_values(values)
        if changed != self.design:
            self.go_to(changed, "Changed the settings.")

    def add_layer(self, option: str, name: str, source: Any) -> None:
        others = {key: one for key, one in self.design.layers.items() if key != option}
        layer = read_layer(self.network, replace(self.design, layers=others), option, name, source)
        design = replace(self.design, layers=others | {option: layer})
        self.go_to(design.with_new(design.new), f"Read {name}.")

    def remove_layer(self, option: str) -> None:
        layers = {key: one for key, one in self.design.layers.items() if key != option}
        self.go_to(replace(self.design, layers=layers), "Removed the layer.")

    def place(self, values: dict[str, str | bool], by_budget: bool) -> None:
        design = self._with_values(values)
        count = self._asked(design, by_budget)
        self._choose(
            design, count, design.values.get("new_flow_sensors"), "Placed the instruments."
        )

    def optimise(self) -> None:
        """Keep the pins and the numbers of loggers and meters, and choose the other sites anew."""
        design = self.design
        loggers, new_meters = len(ids_of(design.plan, "logger")), len(ids_of(design.new, "meter"))
        self._choose(
            design, loggers, new_meters or None, "Optimised the sites that are not pinned."
        )

    def add(self, kind: Kind, site: str) -> None:
        added = self._free_site(kind, site)
        design = self.design.with_new((*self.design.new, added))
        self.go_to(design, f"Added a {kind} at {self.label(added)}.")

    def move(self, instrument: Instrument, site: str) -> None:
        moved, design = self._free_site(instrument.kind, site), self.design
        if instrument in design.pinned:
            design = replace(design, pinned=design.pinned | {moved})
        design = design.with_new((*self._new_without(instrument), moved))
        self.go_to(design, f"Moved {self.label(instrument)} to {self.label(moved)}.")

    def remove(self, instrument: Instrument) -> None:
        design = self.design.with_new(self._new_without(instrument))
        self.go_to(design, f"Removed {self.label(instrument)}.")

    def pin(self, instrument: Instrument) -> None:
        """Pin it, or take its pin away."""
        self._new_without(instrument)
        pinned = self.design.pinned ^ {instrument}
        done = "Pinned" if instrument in pinned else "Unpinned"
        self.go_to(replace(self.design, pinned=pinned), f"{done} {self.label(instrument)}.")

    def forbid(self, corners: list[tuple[float, float]]) -> None:
        design = replace(self.design, areas=(*self.design.areas, self.area_of(corners)))
        design = design.with_new(design.new)
        removed = len(self.design.new) - len(design.new)
        said = "Forbade an area."
        if removed:
            said += f" It held {counted(removed, 'instrument')}: press Place to find other sites."
        self.go_to(design, said)

    def allow(self, number: int) -> None:
        areas = tuple(area for at, area in enumerate(self.design.areas) if at != number)
        self.go_to(replace(self.design, areas=areas), "Allowed the area again.")

    def area_of(self, corners: list[tuple[float, float]]) -> Area:
        """It holds the junctions inside it, and the links with an end there."""
        if len(corners) < 3:
            raise InputError("An area needs three corners or more.")
        network, points = self.network, np.array(self.grid.points(self.layout.points))
        inside = shapely.contains_xy(shapely.make_valid(shapely.Polygon(corners)), *points.T)
        junctions = network.ids(np.flatnonzero(inside[: network.junction_count]))
        if not junctions:
            raise InputError("That area holds no junction.")
        links = (network.link_ids[at] for at in np.flatnonzero(inside[network.link_nodes].any(1)))
        return Area(tuple(corners), frozenset(instruments_at(junctions, links)))

    def draw_curve(self, values: dict[str, str | bool], by_budget: bool) -> None:
        """Up to twice the count or the budget, so that the curve shows what more would buy."""
        design = self._with_values(values)
        count, meters = self._asked(design, by_budget), design.values.get("new_flow_sensors")
        options = design.options_to_choose(by_budget=by_budget, new_meters=meters)
        if count is None:
            options["budget"] *= 2
        else:
            count = max(min(2 * count, len(self.offered(design, "logger"))), count)
        curve = self.bench.tradeoff(count, **options)
        if design != self.design:
            self.go_to(design, "Changed the settings.")
        self.now = replace(self.now, curve=curve)

    def take_point(self, number: int) -> None:
        if self.now.curve is None or not 0 <= number < len(self.now.curve.points):
            raise InputError("Draw the curve first.")
        design = self.design.with_new(plan_of(self.now.curve.points[number]))
        self.go_to(design, "Took a plan from the curve.")

    def keep(self, name: str) -> None:
        name, kept = name.strip(), self.design.kept
        if not (name and name.isprintable() and self.design.plan):
            raise InputError("Make a plan, and give it a name.")
        if name in kept:
            raise InputError(f"There is a plan named {name:.60} already.")
        self._compare(replace(self.design, kept=kept | {name: self.design.new}), f"Kept {name}.")

    def forget(self, name: str) -> None:
        kept = {key: plan for key, plan in self.design.kept.items() if key != name}
        self._compare(replace(self.design, kept=kept), f"Forgot {name}.")

    def compare(self, said: str = "Compared the plans.") -> None:
        self._compare(self.design, said)

    def show_kept(self, name: str) -> None:
        if name not in self.design.kept:
            raise InputError(f"There is no plan named {name:.60}.")
        self.go_to(self.design.with_new(self.design.kept[name]), f"Went back to {name}.")

    def try_leak(self, pipe: str) -> None:
        if not (plan := self.design.plan):
            raise InputError("Place some instruments first.")
        options = self.design.options_to_evaluate()
        options["flow_sensors"] = [ids_of(plan, "meter")]
        self.tried = self.bench.try_leak(pipe, [ids_of(plan, "logger")], **options)

    def undo(self) -> None:
        if self.before:
            self.undone.append(self.now)
            self.now, self.tried = self.before.pop(), None

    def redo(self) -> None:
        if self.undone:
            self.before.append(self.now)
            self.now, self.tried = self.undone.pop(), None

    def offered(self, design: Design, kind: Kind) -> set[str]:
        """The sites that the layers allow, whether or not an area forbids them."""
        sites = set(self.network.junction_ids if kind == "logger" else self.network.link_ids)
        for option in ("candidates", "costs") if kind == "logger" else ("flow_candidates",):
            if option in design.layers:
                sites &= set(design.layers[option].ids)
        return sites

    def label(self, instrument: Instrument) -> str:
        names = SiteNames(self.design.sites)
        return names.labels([instrument.id], is_meter=instrument.kind == "meter")[0]

    def _take(self, step: Step) -> None:
        self.before = [*self.before[-_MOST_UNDONE:], self.now]
        self.now, self.undone, self.tried = step, [], None

    def _with_values(self, typed: Mapping[str, str | bool]) -> Design:
        values = self.design.values | typed_values(typed)
        stated = {name: value for name, value in values.items() if value is not None}
        return replace(self.design, values=stated)

    def _asked(self, design: Design, by_budget: bool) -> int | None:
        """The count of loggers, or None for a budget."""
        name = "budget" if by_budget else "sensors"
        if name not in design.values:
            raise InputError(f"Fill in `{name}`.", argument=name)
        return None if by_budget else int(design.values[name])

    def _choose(self, design: Design, count: int | None, meters: int | None, said: str) -> None:
        options = design.options_to_choose(by_budget=count is None, new_meters=meters)
        if design.new:
            options["start"] = ids_of(design.plan, "logger")
            options["flow_start"] = ids_of(design.plan, "meter")
        best = self.bench.place(count, evaluate=False, **options).best
        self.go_to(design.with_new(plan_of(best)), said)

    def _compare(self, design: Design, said: str) -> None:
        plans = [tuple(dict.fromkeys((*design.installed, *new))) for new in design.kept.values()]
        comparison = self.evaluate(design, plans, names=list(design.kept)) if plans else None
        self._take(replace(self.now, design=design, said=said, comparison=comparison))

    def _named(self, design: Design, plan: Plan, kind: Kind) -> Any:
        """The plan's sites of this kind as a study takes them, with the user's own names."""
        ids, names, is_meter = ids_of(plan, kind), SiteNames(design.sites), kind == "meter"
        sites = [site for one in ids if (site := names.site(one, is_meter=is_meter))]
        positions = self.network.links(ids) if is_meter else self.network.junctions(ids)
        inputs = read_inputs(self.network, None)
        return inputs.named(positions, sites, "flow_sensors" if is_meter else "sensors")

    def _free_site(self, kind: Kind, site: str) -> Instrument:
        """`site` is an ID, or a name from one of the layers."""
        inputs, network = inputs_for(self.network, self.design), self.network
        if kind == "logger":
            names = network.ids(inputs.junctions([site], "Site")[0])
        else:
            names = tuple(network.link_ids[link] for link in inputs.meters([site], "Site")[0])
        if len(names) != 1:
            raise InputError("Name one site.")
        instrument = Instrument(kind, names[0])
        if instrument in self.design.plan:
            raise InputError(f"{self.label(instrument)} has a {kind} already.")
        if instrument in self.design.forbidden:
            raise InputError(f"{self.label(instrument)} lies in a forbidden area.")
        if instrument.id not in self.offered(self.design, kind):
            raise InputError(f"{instrument.id} is not among the sites of your layers.")
        return instrument

    def _new_without(self, instrument: Instrument) -> Plan:
        if instrument not in self.design.new:
            raise InputError(f"The plan has no new {instrument.kind} at {instrument.id:.60}.")
        return tuple(one for one in self.design.new if one != instrument)


def plan_of(placement: Placement) -> Plan:
    return instruments_at(placement.sensors, placement.flow_sensors)
