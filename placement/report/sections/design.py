"""The report of `place`, `evaluate` and `tradeoff`: the decision first, and then its grounds."""

from dataclasses import replace

from diagnosability.errors import some_of
from placement.report.places import Places
from placement.report.sections import days, purchases, sites, worth
from placement.report.sections.appendix import appendix, comparison
from placement.report.sections.blocks import (
    Order,
    Report,
    Section,
    first_rows,
    found_share,
    length,
    listing,
    mean_miss,
    present,
    roughness,
    share,
)
from placement.report.sections.conditions import assumptions, calibration
from placement.report.sections.constraints import constraints
from placement.report.sections.sheets import sheets
from placement.report.subject import (
    MOST_SHEETS,
    cost_of,
    counted,
    false_alarms,
    has_plan,
    installed_sensors,
    instruments,
    is_close,
    named_placements,
    nothing_pays,
    period,
    shown_placement,
    shown_sensors,
    site_names,
    standing,
    subject_line,
    waiting,
)
from placement.results import Evaluation, Placement, SensorResult, Tradeoff

_KINDS = {"place": "Sensor design", "evaluate": "Sensor test", "tradeoff": "Budget study"}
# The first page names at most so many new sites, installed sites, sites of a set, and sets.
_SITES_NAMED = 20
_INSTALLED_NAMED = 6
_SITES_OF_A_SET = 10
_MOST_SETS_IN_FRONT = 6


def design_report(result: SensorResult, places: Places | None) -> Report:
    if isinstance(result, Tradeoff) and not has_plan(result):
        return _advice_to_buy_nothing(result)
    several = isinstance(result, Evaluation) and len(result.placements) > 1
    opening = [constraints(result.settings)]
    body: list[Section] = []
    if isinstance(result, Evaluation) and several:
        count = len(result.placements)
        sets = replace(comparison(result, "The sets compared"), brief=first_rows(count, 12))
        if count <= _MOST_SETS_IN_FRONT:
            opening.append(sets)
        else:
            body.append(sets)
        body += _maps_of_sets(result)
    if isinstance(result, Tradeoff):
        body += [purchases.curve(result), *worth.sections(result), purchases.sites(result)]
    body += [
        days.course(result),
        days.rehearsal(result),
        sites.districts(result),
        sites.blind(result),
        purchases.next_purchase(result),
    ]
    if isinstance(result, Tradeoff) and not nothing_pays(result):
        body.append(purchases.order(result))
    return Report(
        kind=_KINDS[result.command],
        subject=subject_line(result),
        headline=_headline(result),
        orders=_orders(result),
        reason=_reason(result),
        figures=() if several else key_figures(result),
        opening=present(*opening),
        caption=_caption(result),
        basis=basis_of(result),
        signatures=("Prepared by", "Approved by", "Date"),
        body=present(*body, sheets(result, places)),
        appendix=present(*appendix(result)),
    )


def _advice_to_buy_nothing(result: Tradeoff) -> Report:
    """Build the report for when no purchase pays. It has no site sheets and nothing to sign."""
    accounts, *grounds = worth.sections(result)
    return Report(
        kind=_KINDS[result.command],
        subject=subject_line(result),
        headline=_headline(result),
        orders=_orders(result),
        reason=_reason(result),
        figures=worth.figures(result),
        opening=present(constraints(result.settings)),
        picture=accounts.picture,
        basis=basis_of(result),
        body=(
            replace(accounts, picture=""),
            *grounds,
            purchases.curve(result),
            purchases.sites(result),
        ),
        appendix=present(calibration(result.calibration), assumptions(result)),
    )


def _maps_of_sets(result: Evaluation) -> list[Section]:
    """A map and the whole list of sites for each set."""
    sections = []
    for number, (name, one) in enumerate(named_placements(result)[:MOST_SHEETS], 1):
        text = instruments(len(one.sensors), len(one.flow_sensors))
        if result.priced:
            text += f", for {cost_of(result, one)}"
        places = _places_of(result, one)
        text += f": {some_of(places, len(places))}."
        sections.append(Section(f"The sites of {name}", text=(text,), picture=f"set-{number}"))
    return sections


def _places_of(result: Evaluation, placement: Placement) -> list[str]:
    names = site_names(result)
    meters = names.labels(placement.flow_sensors, is_meter=True)
    return [*names.labels(placement.sensors), *(f"meter {link}" for link in meters)]


def _new(result: SensorResult, meters: bool) -> list[str]:
    installed = installed_sensors(result, meters=meters)
    return [one for one in shown_sensors(result, meters=meters) if one not in installed]


def _headline(result: SensorResult) -> str:
    if isinstance(result, Evaluation):
        if len(result.placements) == 1:
            only = result.placements[0]
            return f"How {instruments(len(only.sensors), len(only.flow_sensors))} would do"
        return _contest(result)
    if nothing_pays(result):
        return "Buy nothing: none of these budgets pays for itself"
    if new := instruments(len(_new(result, False)), len(_new(result, True))):
        return f"Install {new}"
    return "Keep the installed instruments, and add none"


def _orders(result: SensorResult) -> tuple[Order, ...]:
    names, orders = site_names(result), []
    if isinstance(result, Evaluation) and len(result.placements) > 1:
        in_front = named_placements(result)[:_MOST_SETS_IN_FRONT]
        return tuple(
            (name, listing(_places_of(result, one), _SITES_OF_A_SET)) for name, one in in_front
        )
    state = "" if isinstance(result, Evaluation) else "new "
    for is_new in (True, False):
        for meters, what in ((False, "loggers at"), (True, "meters on")):
            ids = _new(result, meters) if is_new else installed_sensors(result, meters=meters)
            if labels := names.labels(ids, is_meter=meters):
                heading = f"{state if is_new else 'installed '}{what}".capitalize()
                most = _SITES_NAMED if is_new else _INSTALLED_NAMED
                orders.append((heading, listing(labels, most)))
    return tuple(orders)


def _reason(result: SensorResult) -> str:
    if isinstance(result, Tradeoff):
        return purchases.reason(result)
    if not isinstance(result, Evaluation) or len(result.placements) == 1:
        return ""
    first = named_placements(result)[0][0]
    return f"The map on this page, the blind spots and the site sheets are for {first}."


def _contest(result: Evaluation) -> str:
    first, *others = named_placements(result)
    # Only differences from the first set are paired.
    assumed = result.assumptions
    name, rival = min(others, key=lambda named: standing(named[1], assumed))
    if is_close(rival, assumed):
        return f"Too close to call between {first[0]} and {name}"
    best = name if standing(rival, assumed) < standing(first[1], assumed) else first[0]
    does = "comes nearest to the leaks" if assumed.matched_days else "finds the most leaks"
    return f"Of {len(result.placements)} sets, {best} {does}"


def key_figures(result: SensorResult) -> tuple[tuple[str, str], ...]:
    chosen, found = shown_placement(result), []
    allowed = period(result.assumptions.within_days)
    if result.priced and not nothing_pays(result):
        found.append((cost_of(result, chosen), "to buy the new instruments"))
    if score := chosen.score:
        near = f"found within {score.radius_m:,.10g} m"
        near = "placed within 300 m" if score.found_within_radius is None else near
        near += "" if result.assumptions.matched_days else f" in {allowed}"
        found.append((f"{found_share(score):.0%}", f"of leaks are {near}"))
        survey = f"; {length(score.survey_pipe_m)} to survey" if score.survey_pipe_m else ""
        found.append(
            (mean_miss(score), f"mean miss, from where a crew is sent to the leak{survey}")
        )
    elif chosen.expected_distance_m is not None:
        if chosen.expected_found is not None:
            found.append(
                (f"{chosen.expected_found:.0%}", f"of leaks found in {allowed}, estimated")
            )
        miss = f"{chosen.expected_distance_m:,.0f} m"
        found.append((miss, "estimated miss, from where a crew is sent to the leak"))
    else:
        best = chosen.structure
        shares = (
            (share(best.detectable, best.leaks), "of leaks could be noticed, at best"),
            (share(best.isolable_pairs, best.total_pairs), "of pairs of leaks could be told apart"),
        )
        found += [(value, words) for value, words in shares if value]
    if isinstance(result, Tradeoff) and result.worth:
        found += worth.figures(result)
    elif (detection := chosen.detection) and detection.median_hours is not None:
        words = f"until half raise the alarm; {false_alarms(detection)}"
        found.append((waiting(detection.median_hours), words))
    elif detection:
        found.append((f"{detection.rate:.0%}", f"of leaks raise the alarm within {allowed}"))
    return tuple(found)


def _caption(result: SensorResult) -> str:
    if result.outlook is None:
        return ""
    return (
        "The darker a pipe, the farther from a leak there a crew would be sent. The colours are "
        "estimates, to compare places by"
        + ("; the figures above come from simulated leaks." if result.trials else ".")
    )


def basis_of(result: SensorResult) -> str:
    """Say what the report's figures rest on: the trials, the conditions and the alarm's setting."""
    assumed, detection = result.assumptions, shown_placement(result).detection
    if assumed.leak_size_lps is None:
        return (
            "Nothing was simulated. These figures follow from how the pipes join, and real "
            "readings, which have noise, will tell less."
        )
    leaks = f"of about {assumed.leak_size_lps:g} L/s"
    source = f"Estimated, without simulation, for leaks {leaks}"
    if trials := result.trials:
        source = f"From {counted(trials.count - trials.failed, 'simulated leak')} {leaks}"
    world = {
        "field": "a town that differs from its model in the usual ways",
        "lab": "a nearly perfect model and little noise, which flatters the result",
    }[assumed.conditions]
    if trials and trials.rehearsed:
        world = "added to your own record"
    elif not assumed.matched_days:
        world += (
            f". It counts on hourly readings of the instruments, of tank levels and of pumps' "
            f"states, and on {counted(assumed.reference_days, 'leak-free day')} before a leak"
        )
    fitted = " The noise was fitted to your loggers' history." if result.calibration else ""
    if isinstance(result, Evaluation) and result.assumptions_from:
        fitted += (
            f" Assumptions that were not given are those saved with {result.assumptions_from}."
        )
    alarms = ""
    if detection:
        alarms = f" The alarm is set to {false_alarms(detection)}"
        if assumed.matched_days:
            share_of_days = 100 * detection.false_alarm_rate
            alarms = f" False alarms are set to {share_of_days:.3g}% of leak-free days"
        is_chosen = isinstance(result, Tradeoff) and result.worth and result.worth.alarm_settings
        alarms += ", the rate that pays best with your figures." if is_chosen else "."
    rough = roughness(trials.count - trials.failed) if trials else ""
    return f"{source}, under {assumed.conditions} conditions: {world}.{rough}{fitted}{alarms}"
