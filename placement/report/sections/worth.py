"""Is it worth it? The yearly account of each budget, and how firm the answer is."""

from placement.report.sections.blocks import Section, table
from placement.report.sections.purchases import brief_rows
from placement.report.subject import money, size_of
from placement.results import Tradeoff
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


def figure(result: Tradeoff) -> tuple[str, str]:
    """For the first page, of the recommended point."""
    assert result.worth
    account = result.worth.accounts[result.points.index(result.best)]
    back = f"; paid back in {_payback(account)}" if account.payback_years else ""
    return _whole(account.net_benefit, result), f"net benefit a year{back}"


def sections(result: Tradeoff) -> list[Section]:
    return (
        [_accounts(result, result.worth), _firmness(result, result.worth)] if result.worth else []
    )


def _accounts(result: Tradeoff, worth: Worth) -> Section:
    rows = [
        {
            "Budget": size_of(result, point) + " (best)" * (at == worth.best and worth.pays),
            "Water saved": f"{round(account.water_value):,}",
            "Surveys": f"{-round(account.survey_cost):,}",
            "Instruments": f"{-round(account.upkeep + account.depreciation):,}",
            "Net benefit": f"{round(account.net_benefit):,}",
            "Payback": _payback(account) if point.cost else None,
        }
        for at, (point, account) in enumerate(zip(result.points, worth.accounts, strict=True))
    ]
    work, water = worth.accounts[worth.best].surveys, worth.accounts[worth.best].water_saved_m3
    note = (
        f"All sums are {f'in {result.currency} ' * bool(result.currency)}for a year. At "
        f"{size_of(result, result.points[worth.best])}, an alarm sends "
        f"a crew along {work.area_km:,.1f} km of pipe on average. That finds "
        f"{work.pinpointed_share:.0%} of all leaks, those anywhere in their search area, and "
        f"saves {water:,.0f} m³. The other leaks run as they do today. Surveys include "
        f"{work.false_alarms_per_year:,.0f} false alarms a year. Instruments are the upkeep of the "
        "new ones, and their price spread over their life. Budgets with nearly the same benefit "
        "could change places on other simulated leaks."
    )
    if not result.points[0].cost and worth.accounts[0].net_benefit > 0:
        note += " Payback counts only what a budget adds to the first row."
    marked = worth.best if worth.pays else None
    more = {"picture": "benefit", "marked": marked, "brief": brief_rows(result)}
    return table("Is it worth it?", rows, note, **more)


def _firmness(result: Tradeoff, worth: Worth) -> Section:
    def outcome(one: Variation) -> str:
        if one.best_net_benefit <= 0:
            return f"{_whole(one.net_benefit, result)} (none pays)"
        better = f" (best: {size_of(result, result.points[one.best])})"
        return _whole(one.net_benefit, result) + better * (one.best != worth.best)

    rows = []
    for name, (label, form) in _INPUTS.items():
        value = getattr(worth.economics, name)
        halved, doubled = (outcome(one) for one in worth.variations if one.name == name)
        given = form.format(money=money(value, result.currency, 4), number=f"{value:,.10g}")
        rows.append({"Your figure": label, "As given": given, "Halved": halved, "Doubled": doubled})
    note = (
        f"The net benefit a year of the budget of {size_of(result, result.points[worth.best])}, "
        "with one figure changed at a time. Where another budget would then pay best, it is named."
    )
    return table("If your figures are off", rows, note)


def _whole(amount: float, result: Tradeoff) -> str:
    return money(round(amount), result.currency)


def _payback(account: Account) -> str:
    if (years := account.payback_years) is None:
        return "never"
    if years >= 1:
        return f"{years:,.1f} years"
    return "under a month" if years < 1 / 12 else f"{12 * years:.1f} months"
