"""What more money buys: the next instrument, and the curve of a trade-off."""

from diagnosability.errors import some_of
from placement.report.sections.blocks import (
    Section,
    added,
    bars,
    found_cell,
    found_share,
    mean_miss,
    metres,
    share,
    survey_cell,
    table,
)
from placement.report.subject import (
    Targets,
    counted,
    installed_sensors,
    money,
    plan_position,
    sensors_of,
    shown_placement,
    site_names,
    size_of,
)
from placement.results import Placement, SensorResult, Study, Tradeoff

_BRIEF_ROWS, _BRIEF_SITES = 6, 20


def next_purchase(result: SensorResult) -> Section:
    chosen, names = shown_placement(result), site_names(result)
    text = []
    for larger in result.next_purchases if isinstance(result, Study) else ():
        junctions = names.labels(set(larger.sensors) - set(chosen.sensors))
        links = names.labels(set(larger.flow_sensors) - set(chosen.flow_sensors), is_meter=True)
        what = f"logger, at {junctions[0]}," if junctions else f"flow meter, on {links[0]},"
        if isinstance(result, Study) and result.priced:
            what += f" for {money(larger.cost - chosen.cost, result.currency)},"
        text.append(f"One more {what} {_effect(chosen, larger)}.")
    if metered := result.with_inlets:
        text.append(f"Reading the flows at reservoirs and tanks {_effect(chosen, metered)}.")
    return Section("What the next purchase adds", text=tuple(text), brief=())


def _effect(before: Placement, after: Placement) -> str:
    """Say what a purchase changes. A second mean miss would be confused with the report's own."""
    gap = after.score.versus_first if after.score else None
    half_width = f"±{gap.ci_m[1] - gap.mean_m:,.0f} m" if gap else ""
    if before.expected_found is not None and after.expected_found is not None and gap:
        return _effect_on_found(after.expected_found - before.expected_found, after)
    if after.score and gap and gap.ci_m[1] < 0:
        found = f"{found_share(after.score):.0%} of leaks would be found"
        return f"would take {-gap.mean_m:,.0f} {half_width} off the mean miss, and {found}"
    if before.expected_distance_m and after.expected_distance_m is not None:
        change = f"{after.expected_distance_m / before.expected_distance_m - 1:+z.0%}"
        caveat = ", with a localizer that reads flows" if before.score else ""
        if gap:
            caveat = (
                f", which the simulated leaks do not confirm ({gap.mean_m:+z,.0f} {half_width})"
            )
        return f"would change the miss by an estimated {change}{caveat}"
    pairs = after.structure.isolable_pairs - before.structure.isolable_pairs
    return f"would tell {pairs:,} more pairs of leaks apart"


def _effect_on_found(estimated: float, after: Placement) -> str:
    gap = after.score.versus_first if after.score else None
    assert after.score and gap and gap.found_ci
    # Both are in percentage points.
    found = 100 * (gap.found or 0)
    half_width = 50 * (gap.found_ci[1] - gap.found_ci[0])
    if gap.found_ci[0] > 0:
        gain = f"{found:.0f} ±{half_width:.0f} points more"
        return f"would find {found_share(after.score):.0%} of leaks, {gain}"
    return (
        f"would change the share found by an estimated {100 * estimated:+z.0f} points, which the "
        f"simulated leaks do not confirm ({found:+z.0f} ±{half_width:.0f})"
    )


def reason(result: Tradeoff) -> str:
    """Why the recommended point is that one."""
    targets, tried = Targets(result.target_distance_m, result.target_found), len(result.points)
    if result.target is not None:
        reaches = f"the least that reaches {targets}"
        if result.worth is None or (result.worth.pays and result.worth.best == result.target):
            return f"This is {reaches}."
        if not result.worth.pays:
            return f"The budget of {size_of(result, result.best)} is {reaches}."
        best = size_of(result, result.points[result.worth.best])
        return f"This is {reaches}. The budget of {best} would pay best."
    missed = f"No set that was tried reaches {targets}. " if any(targets) else ""
    if result.worth and result.worth.pays:
        is_last = result.worth.best == tried - 1
        more = " It is also the largest, so a larger one may pay better still." if is_last else ""
        return f"{missed}Of the {counted(tried, 'budget')} tried, this one pays best.{more}"
    if result.worth:
        return f"{missed}With your figures, every purchase costs more a year than it saves."
    if result.knee == tried - 1:
        return f"{missed}This is the largest set tried, and the gains have not slowed by then."
    return f"{missed}This is the set after which each further purchase gains less."


def brief_rows(result: Tradeoff) -> tuple[int, ...]:
    """A few points, evenly spread, with the recommended one."""
    last = len(result.points) - 1
    spread = {round(step * last / (_BRIEF_ROWS - 2)) for step in range(_BRIEF_ROWS - 1)}
    every = range(last + 1) if last < _BRIEF_ROWS else spread
    return tuple(sorted({*every, result.points.index(result.best)}))


def curve(result: Tradeoff) -> Section:
    rows, has_meters = [], any(point.flow_sensors for point in result.points)
    for at, point in enumerate(result.points):
        marks = [f"({word})" for word in ("knee", "target") if getattr(result, word) == at]
        free = result.unnested[at].expected_distance_m if result.unnested else None
        estimate, score, best = point.expected_distance_m, point.score, point.structure
        rows.append(
            {
                "Loggers": " ".join([f"{len(point.sensors):,}", *marks]),
                "Meters": f"{len(point.flow_sensors):,}" if has_meters else None,
                "Cost": money(point.cost, result.currency) if result.priced else None,
                "Alarm raised": f"{point.detection.rate:.0%}" if point.detection else None,
                "Mean miss": mean_miss(score) if score else None,
                "To survey": survey_cell(score),
                "Estimated miss": None if score else metres(estimate),
                "Pairs told apart": share(best.isolable_pairs, best.total_pairs)
                if estimate is None
                else None,
                "Phasing adds": None
                if free is None or estimate is None
                else added(estimate - free),
                **found_cell(score),
            }
        )
    note = "Past the knee, money buys less than it does on average."
    if result.fixed or result.fixed_flow_sensors:
        note += " Installed instruments are counted, and cost nothing."
    if result.trials:
        note += " Bands and ± are 95% intervals."
    if result.unnested and result.points[0].expected_distance_m is not None:
        note += (
            " Phasing adds is the estimated extra miss of buying in phases, against the best set "
            "at that cost."
        )
    return table(
        "What each budget buys",
        rows,
        note,
        picture="tradeoff",
        marked=plan_position(result),
        gauges=bars(found_share(one.score) if one.score else None for one in result.points),
        brief=None if result.worth else brief_rows(result),
    )


def sites(result: Tradeoff) -> Section:
    """Tabulate each budget's new sites. Unless nested, a budget may drop those of a smaller one."""
    rows, before = [], set[str]()
    for point in result.points:
        loggers, meters = (_new_sites(result, point, meters=kind) for kind in (False, True))
        now = {*loggers, *(f"meter {one}" for one in meters)}
        rows.append(
            {
                "Budget": size_of(result, point),
                "New loggers at": some_of(loggers, len(loggers)) or ("" if meters else "none"),
                "New meters on": some_of(meters, len(meters)),
                "Kept from the row above": f"{len(before & now)} of {len(before)}"
                if before and not result.unnested
                else None,
            }
        )
        before = now
    note = (
        "Each budget keeps the sites of the one before."
        if result.unnested
        else "Each budget is planned afresh, so a larger one may leave the sites of a smaller one."
    )
    return table(
        "The sites of each budget",
        rows,
        note,
        picture="budgets",
        kind="places",
        marked=plan_position(result),
        brief=brief_rows(result) if len(before) <= _BRIEF_SITES else None,
        minor=("Kept from the row above",),
    )


def order(result: Tradeoff) -> Section:
    if not result.purchase_order and not result.flow_purchase_order:
        return Section("")
    owned: set[str] = set()
    rows: list[dict[str, str]] = []
    for point in result.points:
        loggers = (f"a logger at {one}" for one in _new_sites(result, point, meters=False))
        meters = (f"a meter on {one}" for one in _new_sites(result, point, meters=True))
        if new := [one for one in (*loggers, *meters) if one not in owned]:
            phase, bought = f"{len(rows) + 1}", some_of(new, len(new))
            rows.append({"Phase": phase, "To reach": size_of(result, point), "Buy": bought})
        owned.update(new)
    return table("Purchase order", rows)


def _new_sites(result: Tradeoff, point: Placement, *, meters: bool) -> list[str]:
    installed = installed_sensors(result, meters=meters)
    new = [one for one in sensors_of(point, meters=meters) if one not in installed]
    return site_names(result).labels(new, is_meter=meters)
