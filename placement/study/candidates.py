"""Where loggers and meters may go and at what price, and the problem of a count or budget."""

import math
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError, InputError, some_of
from diagnosability.limits import MAX_SENSORS
from diagnosability.network.channels import Channels
from diagnosability.network.link_values import bores
from placement.options import MIN_VELOCITY_MPS, ChoiceOptions
from placement.problem import Problem, Quota
from placement.results import FlowCandidates
from placement.search.budget import least_budget
from placement.study.workspace import Workspace

_NONE: Indices = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class CandidateSites:
    """Where sensors may go and at what price, before a count or a budget is set."""

    problem: Problem
    """The problem without a budget. Its costs are money if it is priced, and else 1 a new sensor.
    A search must keep the sites of `include`, so they are among the problem's fixed ones."""
    installed: Indices
    prices: Floats
    """The price of each channel. Unlike the problem's costs, these charge for included sites."""
    channels: Channels
    new_meters: int | None
    """How many meters to buy, or None if the budget decides."""
    flow_candidates: FlowCandidates | None

    @property
    def fixed_loggers(self) -> int:
        return len(self._loggers(self.problem.fixed))

    def counted(self, sensors: int, argument: str = "sensors") -> Problem:
        """The problem of `sensors` loggers in all, with the fixed ones, and the new meters."""
        problem = self.problem
        fixed = self.fixed_loggers
        meters = self.new_meters or 0
        free = self._loggers(problem.candidates)
        least = 0 if meters or len(problem.fixed) > fixed else 1
        if not least <= sensors <= MAX_SENSORS:
            hint = " It may be 0 beside `new_flow_sensors`." if sensors == 0 else ""
            raise InputError(
                f"`{argument}` must be from {least} to {MAX_SENSORS:,}, not {sensors}.{hint}",
                argument=argument,
            )
        if sensors < fixed:
            kept = "fixed" if len(self.installed) == len(problem.fixed) else "fixed and included"
            raise InputError(
                f"`{argument}` {sensors} is fewer than the {fixed} {kept} sensors, "
                "which it includes.",
                argument=argument,
            )
        if sensors > fixed + len(free):
            beside = f" beside the {fixed} fixed" if fixed else ""
            raise InputError(
                f"`{argument}` {sensors} asks for more sensors than there are candidates: "
                f"{len(free):,}{beside}.",
                argument=argument,
            )
        costs = np.ones(len(problem.costs))
        costs[problem.fixed] = 0
        problem = replace(problem, costs=costs, budget=sensors - fixed + meters, priced=False)
        if (needed := fixed + round(least_budget(problem))) > sensors:
            raise InputError(
                f"`per_district` takes {needed:,} sensors for all the districts, and `{argument}` "
                f"is {sensors:,}.",
                argument="per_district",
            )
        if not meters:
            return problem
        if sensors == fixed:
            return replace(problem, candidates=np.setdiff1d(problem.candidates, free))
        loggers = Quota(self._loggers(problem.sites), most=sensors, name="the loggers")
        return replace(problem, quotas=(*problem.quotas, loggers, self._meter_quota()))

    def budgeted(self, budget: float, *, may_add_none: bool = True) -> Problem:
        """Return the problem of spending `budget`, out of which the included sites are paid."""
        included = float(self.prices[self.problem.fixed].sum())
        problem = replace(self.unlimited(), budget=max(budget - included, 0))
        if not problem.priced:
            raise InputError(
                "`budget` needs `costs`: one price, or a table with the cost of each site.",
                argument="budget",
            )
        if not 0 <= budget < math.inf:
            raise InputError(
                f"`budget` must be an amount of 0 or more, not {budget:g}.", argument="budget"
            )
        needed = included + least_budget(problem)
        if needed > replace(problem, budget=budget).spending_limit:
            causes = []
            if included:
                causes.append("`include`")
            if self.problem.quotas:
                causes.append("`per_district`")
            if self.new_meters:
                causes.append("`new_flow_sensors`")
            raise InputError(
                f"`budget` {budget:,.10g} is too small for {' and '.join(causes)}: the cheapest "
                f"sites that will do cost {needed:,.10g}.",
                argument="budget",
            )
        cheapest = problem.costs[problem.candidates].min(initial=math.inf)
        if cheapest > problem.spending_limit and not (
            included or (len(problem.fixed) and may_add_none)
        ):
            raise InputError(
                f"`budget` {budget:,.10g} buys no sensor: "
                f"the cheapest site costs {cheapest:,.10g}.",
                argument="budget",
            )
        return problem

    def unlimited(self) -> Problem:
        meters = (self._meter_quota(),) if self.new_meters else ()
        return replace(self.problem, quotas=(*self.problem.quotas, *meters))

    def _meter_quota(self) -> Quota:
        sites = self.problem.sites
        count = len(self.problem.fixed) - self.fixed_loggers + (self.new_meters or 0)
        return Quota(sites[self.channels.is_flow(sites)], count, count, "the flow meters")

    def _loggers(self, channels: Indices) -> Indices:
        return channels[self.channels.is_head(channels)]


def read_sites(workspace: Workspace, options: ChoiceOptions, *, by_money: bool) -> CandidateSites:
    """Read from a study's options where instruments may go, and at what price.

    `by_money` says that prices, and no count, will decide what is bought.
    """
    network, count = workspace.network, options["new_flow_sensors"]
    if count is not None and not 0 <= count <= MAX_SENSORS:
        raise InputError(
            f"`new_flow_sensors` must be from 0 to {MAX_SENSORS:,}, not {count}.",
            argument="new_flow_sensors",
        )
    if count is None:
        buys_meters = by_money and options["flow_sensor_cost"] is not None
    else:
        buys_meters = count > 0
    loggers, installed, included, logger_prices = _logger_sites(workspace, options)
    meter_prices: Floats = np.zeros(len(network.link_ids))
    meters = included_meters = _NONE
    flow_candidates = None
    if buys_meters or options["flow_include"] is not None:
        meters, included_meters, meter_prices, flow_candidates = _meter_sites(workspace, options)
        count = None if count is None else max(count - len(included_meters), 0)
        if not buys_meters or count == 0:
            meters = _NONE
        buys_meters = True  # Included meters are bought too.
    else:
        _refuse_idle_options(workspace, options)
    priced = options["costs"] is not None or (
        buys_meters and options["flow_sensor_cost"] is not None
    )
    if priced and buys_meters and options["flow_sensor_cost"] is None:
        if by_money:
            raise InputError(
                "`new_flow_sensors` within a `budget` needs `flow_sensor_cost`.",
                argument="new_flow_sensors",
            )
        workspace.warnings.append("Without `flow_sensor_cost`, the cost leaves out the meters.")
        meter_prices[:] = 0
    if priced and options["costs"] is None:
        effect = "only flow meters are bought" if by_money else "the cost leaves out any loggers"
        workspace.warnings.append(f"Without `costs`, {effect}.")
        logger_prices = np.zeros(len(logger_prices))
        if by_money:
            loggers = _NONE
    channels = network.channels
    in_place = channels.join(installed, workspace.installed_meters)
    fixed = np.union1d(in_place, channels.join(included, included_meters))
    candidates = np.setdiff1d(channels.join(loggers, meters), fixed)
    if not len(candidates) + len(fixed):
        where = " in `district`" if len(workspace.area) < network.junction_count else ""
        raise InputError(f"No candidate is left{where}: check `candidates`, `exclude` and `costs`.")
    prices = np.nan_to_num(np.r_[logger_prices, meter_prices])
    prices[in_place] = 0
    costs = np.where(np.isin(np.arange(len(prices)), fixed), 0, prices)
    quotas = _district_quotas(workspace, np.union1d(loggers, np.r_[installed, included]))
    leaks = (workspace.leaks, workspace.leak_weights)
    problem = Problem(candidates, fixed, *leaks, costs, math.inf, priced, quotas)
    return CandidateSites(problem, in_place, prices, channels, count, flow_candidates)


def _logger_sites(
    workspace: Workspace, options: ChoiceOptions
) -> tuple[Indices, Indices, Indices, Floats]:
    """The candidates, the installed loggers, those to include, and a price for each junction."""
    inputs, network = workspace.inputs, workspace.network
    named = inputs.listed(options["candidates"], "candidates")
    # The prices come next, since the other lists may call their sites by name.
    prices: Floats = np.ones(network.junction_count)
    if options["costs"] is not None:
        prices = inputs.logger_prices(options["costs"])
    lists = {
        "fixed": options["fixed"],
        "include": options["include"],
        "exclude": options["exclude"],
    }
    found = {key: inputs.listed(given, key) for key, given in lists.items()}
    installed, included, banned = (_NONE if one is None else one for one in found.values())
    if "exclude" in inputs.links_inside:
        # An excluded area keeps out new loggers, but not installed or included ones.
        banned = np.setdiff1d(banned, np.r_[installed, included])
        inputs.settings["exclude"] = list(network.ids(banned))
    for key, kept in (("fixed", installed), ("include", included)):
        if len(both := np.intersect1d(banned, kept)):
            raise InputError(
                f"`{key}` and `exclude` both name {some_of(network.ids(both))}.", argument=key
            )
    sites = workspace.area if named is None else np.intersect1d(named, workspace.area)
    sites = np.setdiff1d(sites, np.r_[banned, installed])
    included = np.setdiff1d(included, installed)
    for junction, price in inputs.own_prices("include").items():
        prices[junction] = price
    _priced(workspace, included, prices, network.node_ids, "costs", "include")
    source = None if named is None else "candidates"
    sites = _priced(workspace, sites, prices, network.node_ids, "costs", source)
    return sites, installed, included, prices


def _meter_sites(
    workspace: Workspace, options: ChoiceOptions
) -> tuple[Indices, Indices, Floats, FlowCandidates]:
    """The links that may take a new meter, those that must, and a price for each link."""
    inputs, network = workspace.inputs, workspace.network
    links: Indices = np.flatnonzero(network.usable_links)
    prices: Floats = np.ones(len(network.link_ids))
    source = None
    if options["flow_candidates"] is not None:
        source = "flow_candidates"
        links, inputs.settings[source] = inputs.links(options["flow_candidates"], source)
        if len(closed := links[~network.usable_links[links]]):
            names = some_of([network.link_ids[link] for link in closed])
            workspace.warnings.append(f"`{source}`: closed links are left out: {names}.")
    inside = np.isin(network.link_nodes[links], workspace.area).any(axis=1)
    links = np.setdiff1d(links[inside & network.usable_links[links]], workspace.installed_meters)
    if options["flow_sensor_cost"] is not None:
        prices = inputs.meter_prices(options["flow_sensor_cost"])
    links = np.setdiff1d(links, _closed_to_meters(workspace, options))
    slow, limit = _too_slow(workspace, links, options)
    links = np.setdiff1d(links, slow)
    included = _NONE
    if options["flow_include"] is not None:
        included, inputs.settings["flow_include"] = inputs.meters(
            options["flow_include"], "flow_include"
        )
        included = np.setdiff1d(included, workspace.installed_meters)
    _priced(workspace, included, prices, network.link_ids, "flow_sensor_cost", "flow_include")
    links = _priced(workspace, links, prices, network.link_ids, "flow_sensor_cost", source)
    links = np.union1d(links, included)
    if len(links) < (wanted := options["new_flow_sensors"] or 0):
        why = ""
        if len(slow):
            why = f" {len(slow):,} more are slower than `min_velocity`, {limit:g} m/s."
        raise InputError(
            f"`new_flow_sensors` {wanted} asks for more meters than there are candidates: "
            f"{len(links):,}.{why}",
            argument="new_flow_sensors",
        )
    return links, included, prices, FlowCandidates(len(links), len(slow), limit)


def _closed_to_meters(workspace: Workspace, options: ChoiceOptions) -> Indices:
    """The links of `flow_exclude`, those in excluded areas, and those outside the allowed areas."""
    inputs, link_ids = workspace.inputs, workspace.network.link_ids
    closed = inputs.links_inside.get("exclude", _NONE)
    if "candidates" in inputs.links_inside:
        closed = np.r_[
            closed, np.setdiff1d(range(len(link_ids)), inputs.links_inside["candidates"])
        ]
    if options["flow_exclude"] is not None:
        closed = np.r_[closed, inputs.links(options["flow_exclude"], "flow_exclude")[0]]
    elif options["exclude"] is not None and "exclude" not in inputs.links_inside:
        workspace.warnings.append(
            "`exclude` names sites for loggers, so a new meter may still go beside them. To keep "
            "meters out too, give it an area, or name their links in `flow_exclude`."
        )
    closed = np.unique(closed).astype(np.int64)
    inputs.settings["flow_exclude"] = [link_ids[link] for link in closed] or None
    return closed


def _too_slow(
    workspace: Workspace, links: Indices, options: ChoiceOptions
) -> tuple[Indices, float]:
    """Return the links whose water is too slow to meter, and the velocity limit in m/s.

    A link of bore D is too slow if its mean |flow| over the day is below limit × π D² / 4. Links
    named in `flow_candidates` only earn a warning, unless `min_velocity` was given.
    """
    limit = MIN_VELOCITY_MPS if options["min_velocity"] is None else options["min_velocity"]
    if not 0 <= limit < math.inf:
        raise InputError(
            f"`min_velocity` must be 0 m/s or more, not {limit:g}.", argument="min_velocity"
        )
    if isinstance(workspace.day, HydraulicError):
        return _NONE, 0.0
    network = workspace.network
    flows = np.mean([np.abs(one.flows[links]) for one in workspace.day.snapshots], axis=0)
    slow = links[flows < limit * np.pi / 4 * bores(network)[links] ** 2]
    if options["flow_candidates"] is None or options["min_velocity"] is not None:
        return slow, limit
    if len(slow):
        workspace.warnings.append(
            f"In {len(slow):,} of `flow_candidates` "
            f"({some_of([network.link_ids[link] for link in slow], 3)}) water moves at under "
            f"{limit:g} m/s, which many meters cannot read. State `min_velocity` to leave them out."
        )
    return _NONE, 0.0


def _priced(
    workspace: Workspace,
    sites: Indices,
    prices: Floats,
    ids: tuple[str, ...],
    argument: str,
    named_in: str | None,
) -> Indices:
    """The sites that have a price. One that the user named must have it."""
    if len(unpriced := sites[np.isnan(prices[sites])]):
        names = some_of([ids[site] for site in unpriced], 3)
        lacking = f"`{argument}` has no cost for {len(unpriced):,} sites ({names})"
        if named_in:
            remedy = "`exclude` them" if named_in == "candidates" else "take them off the list"
            raise InputError(
                f"{lacking} of `{named_in}`. Add them, or {remedy}.", argument=argument
            )
        workspace.warnings.append(f"{lacking}, so they are not candidates.")
    return np.setdiff1d(sites, unpriced)


def _refuse_idle_options(workspace: Workspace, options: ChoiceOptions) -> None:
    needs = "`new_flow_sensors`, or `budget` with `flow_sensor_cost`"
    for name in ("flow_candidates", "min_velocity", "flow_sensor_cost"):
        if options.get(name) is None:
            continue
        if options["new_flow_sensors"] is None and name != "flow_sensor_cost":
            raise InputError(f"`{name}` is for new meters. Ask for some: {needs}.", argument=name)
        workspace.warnings.append(f"`{name}` has no effect, as no new meter is asked for.")


def _district_quotas(workspace: Workspace, sites: Indices) -> tuple[Quota, ...]:
    """Return each district's minimum number of loggers, and refuse one that cannot be met.

    Meters do not count, since a meter on a border belongs to no one district.
    """
    least = workspace.per_district
    quotas = []
    without_candidates = []
    for name, junctions in workspace.districts.items():
        quota = Quota(junctions, least, name=f"district {name}")
        if (offered := quota.count(sites)) < least:
            noun = "sites" if offered > 1 else "site"
            has = f"only {offered:,} {noun}" if offered else "no candidate"
            raise InputError(
                f"District {name} has {has} for a sensor, and `per_district` is {least}. "
                "Check `candidates`, `exclude` and `costs`.",
                argument="per_district",
            )
        if not offered:
            without_candidates.append(name)
        if least > 0:
            quotas.append(quota)
    if without_candidates and len(sites):
        workspace.warnings.append(
            f"These districts have no candidate for a logger: {some_of(without_candidates)}."
        )
    return tuple(quotas)
