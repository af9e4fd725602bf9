"""The yearly net benefit and the payback of each point of a trade-off.

A leak that raises the alarm sends a crew to survey the search area. If it lies there, it is found
after the days to its alarm and the days of that survey, and no longer after `unnoticed_days`.
Every other leak runs as it does today. False alarms are surveyed too.

Every account is what a purchase adds to buying nothing. Buying nothing is today's practice, which
loses no money: installed instruments are in use if they pay on their own, and are idle otherwise.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from diagnosability.errors import InputError
from diagnosability.evaluation.judge import Verdict
from placement.worth_results import Account, AlarmSetting, Economics, Surveys, Variation, Worth

FALSE_ALARM_RATES = (0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2)
"""The shares of leak-free days that are tried where the user gives none."""
_NAMES = tuple(one.name for one in fields(Economics))
_MAY_BE_ZERO = ("survey_cost", "upkeep")
_M3_A_DAY_PER_LPS = 86.4
_DAYS_A_YEAR = 365
_LARGEST_FIGURE = 1e15


@dataclass(frozen=True)
class Purchase:
    """One point of a trade-off, as far as money goes."""

    price: float
    new_instruments: int
    surveys: Surveys


@dataclass(frozen=True)
class _Year:
    """What following a set's alarms saves and costs in a year, against following none."""

    water_m3: float = 0.0
    water_value: float = 0.0
    survey_cost: float = 0.0

    @property
    def balance(self) -> float:
        return self.water_value - self.survey_cost


def read_economics(arguments: Mapping[str, Any]) -> Economics | None:
    """Read the figures of the net benefit, which have no defaults. Return None if none is given."""
    given = {name: arguments[name] for name in _NAMES if arguments[name] is not None}
    if not given:
        return None
    for name, value in given.items():
        if not (0 < value < _LARGEST_FIGURE or (value == 0 and name in _MAY_BE_ZERO)):
            least = "0 or more" if name in _MAY_BE_ZERO else "above 0"
            raise InputError(
                f"`{name}` must be {least}, and below {_LARGEST_FIGURE:g}, not {value:g}.",
                argument=name,
            )
    if missing := [f"`{name}`" for name in _NAMES if name not in given]:
        raise InputError(
            f"The net benefit also needs {', '.join(missing)}. No price is assumed for you.",
            argument=next(iter(given)),
        )
    if arguments["costs"] is None and arguments["flow_sensor_cost"] is None:
        raise InputError(
            "The net benefit needs the instruments' prices: give `costs`.", argument="water_price"
        )
    if not arguments["evaluate"]:
        raise InputError(
            "The net benefit rests on simulated leaks, so it cannot go with `evaluate=False`.",
            argument="evaluate",
        )
    return Economics(**{name: float(value) for name, value in given.items()})


def surveys_of(verdict: Verdict, false_alarm_rate: float, days_to_alarm: float) -> Surveys | None:
    """Sum up the crews' work in the trials, or return None if the localizer has no search area."""
    if np.isnan(verdict.areas_m).any():
        return None
    areas = verdict.areas_m[verdict.raised] if verdict.raised.any() else verdict.areas_m
    return Surveys(
        alarm_share=float(verdict.raised.mean()),
        pinpointed_share=float((verdict.held * verdict.raised).mean()),
        area_km=float(areas.mean()) / 1000,
        false_alarms_per_year=_DAYS_A_YEAR * false_alarm_rate,
        days_to_alarm=days_to_alarm,
    )


def worth_at_best_rate(
    purchases: Mapping[float, Sequence[Purchase]],
    leak_lps: float,
    economics: Economics,
    *,
    installed: Mapping[float, Surveys],
    target: int | None = None,
) -> tuple[float, Worth]:
    """The false-alarm rate at which the recommended purchase pays best, and the worth at it.

    Both mappings are by rate, and `installed` is empty if nothing is. Setting the alarm anew costs
    nothing, so the installed instruments alone are taken at the rate that suits them best. That
    is also the rate to keep where no purchase pays.
    """
    own_rate = max(
        installed,
        key=lambda rate: _yearly_figures(installed[rate], leak_lps, economics).balance,
        default=0,
    )
    worths, tried = {}, {}
    for rate, at_rate in purchases.items():
        worth = worth_of(
            at_rate, leak_lps, economics, installed=installed.get(own_rate), target=target
        )
        point = worth.best if target is None else target
        net = worth.accounts[point].net_benefit
        worths[rate] = worth
        tried[rate] = AlarmSetting(false_alarm_rate=rate, point=point, net_benefit=net)
    chosen = max(
        worths, key=lambda rate: (worths[rate].pays, tried[rate].net_benefit, rate == own_rate)
    )
    settings = tuple(tried.values()) if len(tried) > 1 else ()
    return chosen, replace(worths[chosen], alarm_settings=settings)


def worth_of(
    purchases: Sequence[Purchase],
    leak_lps: float,
    economics: Economics,
    *,
    installed: Surveys | None = None,
    target: int | None = None,
) -> Worth:
    """The accounts, the best of them, and both again with each figure halved and doubled.

    `installed` is the crews' work with the installed instruments alone. The variations follow
    the purchase at the position `target`, or else the best one.
    """
    accounts = _accounts(purchases, installed, leak_lps, economics)
    best = _best(accounts)
    variations = []
    for name in _NAMES:
        for factor in (0.5, 2.0):
            changed = replace(economics, **{name: factor * getattr(economics, name)})
            then = _accounts(purchases, installed, leak_lps, changed)
            variations.append(
                Variation(
                    name=name,
                    factor=factor,
                    net_benefit=then[best if target is None else target].net_benefit,
                    best=_best(then),
                    best_net_benefit=then[_best(then)].net_benefit,
                )
            )
    alone = _yearly_figures(installed, leak_lps, economics).balance if installed else None
    return Worth(
        economics=economics,
        accounts=accounts,
        best=best,
        variations=tuple(variations),
        installed_benefit=alone,
    )


def _best(accounts: Sequence[Account]) -> int:
    return int(np.argmax([one.net_benefit for one in accounts]))


def _accounts(
    purchases: Sequence[Purchase], installed: Surveys | None, leak_lps: float, given: Economics
) -> tuple[Account, ...]:
    """Work out what each purchase adds a year to buying nothing.

    earned = (water saved − surveys) − (the same today) − upkeep
    net benefit = earned − price / instrument life
    payback in years = price / earned
    """
    today = _Year()
    if installed and (alone := _yearly_figures(installed, leak_lps, given)).balance > 0:
        today = alone
    accounts = []
    for purchase in purchases:
        year = (
            _yearly_figures(purchase.surveys, leak_lps, given)
            if purchase.new_instruments
            else today
        )
        upkeep = purchase.new_instruments * given.upkeep
        depreciation = purchase.price / given.instrument_life
        earned = year.balance - today.balance - upkeep
        is_earned_back = purchase.price and earned > 0 and math.isfinite(purchase.price / earned)
        accounts.append(
            Account(
                surveys=purchase.surveys,
                water_saved_m3=year.water_m3 - today.water_m3,
                water_value=year.water_value - today.water_value,
                survey_cost=year.survey_cost - today.survey_cost,
                upkeep=upkeep,
                depreciation=depreciation,
                net_benefit=earned - depreciation,
                payback_years=purchase.price / earned if is_earned_back else None,
            )
        )
    return tuple(accounts)


def _yearly_figures(work: Surveys, leak_lps: float, given: Economics) -> _Year:
    """Work out the water that a year of following the alarms saves, and what the surveys cost.

    days to find = days to alarm + search area / survey pace
    water saved = leaks found × max(unnoticed days − days to find, 0) × leak flow
    cost of surveys = (true alarms + false alarms) × search area × cost a km
    """
    days_to_find = work.days_to_alarm + work.area_km / given.survey_pace
    days_saved = max(given.unnoticed_days - days_to_find, 0)
    found = given.leaks_per_year * work.pinpointed_share
    water = found * days_saved * leak_lps * _M3_A_DAY_PER_LPS
    alarms = given.leaks_per_year * work.alarm_share + work.false_alarms_per_year
    return _Year(water, water * given.water_price, alarms * work.area_km * given.survey_cost)
