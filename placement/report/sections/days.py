"""How soon a design finds leaks, and what the user's own record says of that."""

from placement.report.sections.blocks import Section, found_share, table
from placement.report.subject import counted, has_course, instruments, period, shown_placement
from placement.results import SensorResult


def course(result: SensorResult) -> Section:
    """Tabulate the share found by the days since the onset, with a row for each size of leak."""
    if not has_course(result):
        return Section("")
    score, size = shown_placement(result).score, result.assumptions.leak_size_lps or 0
    assert score
    sizes = sorted([(size, score.by_day), *((one.size_lps, one.by_day) for one in score.by_size)])
    days = [one.day for one in (score.by_size[0].by_day if score.by_size else score.by_day)]
    rows = [
        {"Leaks of about": f"{lps:g} L/s"}
        | {
            f"After {period(one.day)}": f"{one.found_within_radius:.0%}"
            for one in by_day
            if one.day in days
        }
        for lps, by_day in sizes
    ]
    note = (
        f"The share found within {score.radius_m:,.10g} m. Most real leaks are smaller than the "
        "one that a study is about. Time counts in readings, which a daily job sees next morning."
    )
    marked = [lps for lps, _ in sizes].index(size)
    return table("How soon, and how small", rows, note, picture="days", marked=marked)


def rehearsal(result: SensorResult) -> Section:
    """Says which figures rest on the records, and which on assumptions."""
    if (done := result.rehearsal) is None:
        return Section("")
    score, chosen = done.score, shown_placement(result)
    text = [
        f"{counted(score.trials, 'simulated leak')} were added to the last "
        f"{counted(done.days_tested, 'day')} of your record, after its noise had been learned from "
        f"the {counted(done.days_learned, 'day')} before. With its "
        f"{instruments(len(done.sensors), len(done.flow_sensors))}, {found_share(score):.0%} were "
        f"found within {score.radius_m:,.10g} m in {period(done.within_days)}."
    ]
    if done.has_alarm:
        text.append("Those days raise an alarm as they are, so they may hold a real leak.")
    if result.trials and result.trials.rehearsed:
        text.append(
            "That is this report's figure. The noise in it is real, but the leaks' effects are "
            "the model's."
        )
    else:
        recorded = len({*chosen.sensors} & {*done.sensors})
        recorded += len({*chosen.flow_sensors} & {*done.flow_sensors})
        text.append(
            "This report's other figures come from simulated towns. Their noise is that fitted to "
            f"the record, times {done.noise_factor:g}, at which those instruments show a leak as "
            f"clearly as they did in the record. Of the {counted(chosen.count, 'instrument')} on "
            f"the map, {recorded:,} have a record; any others are assumed to be like them."
        )
    return Section("Rehearsed on your own record", text=tuple(text), brief=())
