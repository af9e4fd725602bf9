"""Is it worth it? The yearly account of each budget, and how firm the answer is."""

from collections.abc import Iterator

from placement.report.sections.blocks import Section, present, table
from placement.report.sections.purchases import brief_rows
from placement.report.subject import is_purchase, money, plan_position, size_of
from placement.results import Placement, Tradeoff
from placement.worth_results import Account, Variation, Worth

_INPUTS = {
    "water_price": ("Price of water", "{money} a m³"),
    "leaks_per_year": ("New leaks", "{number} a year"),
    "survey_cost": ("Cost of surveying", "{money} a km"),
    "survey_pace": ("Pace of surveying", "{number} km a day"),
    "unnoticed_days": ("A leak runs today for", "{number} days"),
    "instrument_life": ("An instrument lasts", "{number} years"),
    "upkeep": ("Upkeep of an instrument", "{money} a year"),
}


def figures(result: Tradeoff) -> tuple[tuple[str, str], ...]:
    """For the first page: what its plan adds, or what the best purchase would lose."""
    assert result.worth
    accounts = list(zip(result.points, result.worth.accounts, strict=True))
    if result.worth.pays:
        account = result.worth.accounts[result.points.index(result.best)]
        back = f"; paid back in {_payback(account)}" if account.payback_years else ""
        return (
            (_whole(account.net_benefit, result), f"net benefit a year over buying nothing{back}"),
        )
    if not (bought := [pair for pair in accounts if is_purchase(result, pair[0])]):
        return ()
    point, account = max(bought, key=lambda pair: pair[1].net_benefit)
    meaning = f"a year would be lost by the best purchase, that of {size_of(result, point)}"
    return ((_whole(-account.net_benefit, result), meaning),)


def sections(result: Tradeoff) -> list[Section]:
    if result.worth is None:
        return []
    parts = (_accounts, _sensitivity, _alarm_settings)
    return list(present(*(part(result, result.worth) for part in parts)))


def _accounts(result: Tradeoff, worth: Worth) -> Section:
    def label(at: int, point: Placement) -> str:
        if not is_purchase(result, point):
            return "Buy nothing"
        if worth.pays and at == worth.best:
            return f"{size_of(result, point)} (best)"
        return size_of(result, point) + (" (target)" if at == result.target else "")

    rows = [
        {
            "Budget": label(at, point),
            "Water saved": f"{round(account.water_value):,}",
            "Surveys": f"{-round(account.survey_cost):,}",
            "Instruments": f"{-round(account.upkeep + account.depreciation):,}",
            "Net benefit": f"{round(account.net_benefit):,}",
            "Payback": _payback(account) if point.cost else None,
        }
        for at, (point, account) in enumerate(zip(result.points, worth.accounts, strict=True))
    ]
    note = " ".join([*_notes_on_sums(result, worth), *_crews_work(result, worth)])
    more = {"picture": "benefit", "marked": plan_position(result), "brief": brief_rows(result)}
    return table("Is it worth it?", rows, note, **more)


def _notes_on_sums(result: Tradeoff, worth: Worth) -> Iterator[str]:
    unit = f"in {result.currency} " if result.currency else ""
    yield f"All sums are {unit}for a year, and are what a budget adds to buying nothing."
    if (alone := worth.installed_benefit) is None:
        if result.fixed or result.fixed_flow_sensors:
            yield "What the installed instruments earn alone is not known, and is not taken off."
    elif alone > 0:
        yield (
            f"The installed instruments earn {_whole(alone, result)} alone, which is in none of "
            "the sums. Surveys are a gain where the crews have less to do than today."
        )
    else:
        yield "The installed instruments do not pay alone, so buying nothing leaves them idle."
    yield (
        "Instruments are the upkeep of the new ones, and their price spread over their life. "
        "Budgets with nearly the same benefit could change places on other simulated leaks."
    )


def _crews_work(result: Tradeoff, worth: Worth) -> Iterator[str]:
    account = worth.accounts[result.points.index(result.best)]
    work = account.surveys
    if worth.pays and is_purchase(result, result.best):
        yield (
            f"With the recommended budget, {size_of(result, result.best)}, an alarm sends a crew "
            f"along {work.area_km:,.1f} km of pipe on average. That finds "
            f"{work.pinpointed_share:.0%} of all leaks, those anywhere in their search area, and "
            f"saves {account.water_saved_m3:z,.0f} m³ more than today. The other leaks run as they "
            "do today."
        )
    yield f"Surveys include {round(work.false_alarms_per_year, 1):g} false alarms a year."


def _sensitivity(result: Tradeoff, worth: Worth) -> Section:
    """Tabulate the net benefit with each of the user's figures halved and doubled."""
    plan = result.points.index(result.best)

    def outcome(one: Variation) -> str:
        best, net = size_of(result, result.points[one.best]), _whole(one.net_benefit, result)
        if not worth.pays:
            gain = _whole(one.best_net_benefit, result)
            return f"{best} would add {gain}" if one.best_net_benefit > 0 else "none pays"
        if one.best_net_benefit <= 0:
            return f"{net} (none pays)"
        return net if one.best == plan else f"{net} (best: {best})"

    rows = []
    for name, (label, form) in _INPUTS.items():
        value = getattr(worth.economics, name)
        halved, doubled = (outcome(one) for one in worth.variations if one.name == name)
        given = form.format(money=money(value, result.currency, 4), number=f"{value:,.10g}")
        rows.append({"Your figure": label, "As given": given, "Halved": halved, "Doubled": doubled})
    note = "Whether any budget would pay, and what it would add a year, with one figure changed."
    if worth.pays:
        note = (
            f"The net benefit a year of the recommended budget, {size_of(result, result.best)}, "
            "with one figure changed at a time. Where another budget would pay best, it is named."
        )
    if worth.alarm_settings:
        note += " The false-alarm rate stays as it was chosen."
    return table("If your figures are off", rows, note)


def _alarm_settings(result: Tradeoff, worth: Worth) -> Section:
    if not worth.alarm_settings or not (detection := result.best.detection):
        return Section("")
    rows = [
        {
            "False alarms a year": f"{round(365 * one.false_alarm_rate, 1):g} "
            f"({100 * one.false_alarm_rate:g}% of days)",
            "Budget": size_of(result, result.points[one.point]),
            "Net benefit": _whole(one.net_benefit, result),
        }
        for one in worth.alarm_settings
    ]
    budget = "the one that then pays best" if result.target is None else "that of the target"
    note = (
        "A keener alarm catches more leaks, and sends crews out in vain more often. No rate was "
        "given, so each of these was tried, and this report is for the marked one. The budget is "
        f"{budget}."
    )
    if worth.installed_benefit is not None:
        note += " Buying nothing has the rate that suits the installed instruments best."
    rates = [one.false_alarm_rate for one in worth.alarm_settings]
    marked = rates.index(detection.false_alarm_rate)
    return table("How keen the alarm should be", rows, note, marked=marked)


def _whole(amount: float, result: Tradeoff) -> str:
    return money(round(amount), result.currency)


def _payback(account: Account) -> str:
    if (years := account.payback_years) is None:
        return "never"
    if years >= 1:
        return f"{years:,.1f} years"
    return "under a month" if years < 1 / 12 else f"{12 * years:.1f} months"
