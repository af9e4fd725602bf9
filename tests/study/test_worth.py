"""The net benefit of a trade-off."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from diagnosability import Assumptions, InputError
from diagnosability.evaluation.judge import Verdict
from placement import load_result, run, tradeoff
from placement.report.sections import report_of
from placement.report.subject import money
from placement.study.worth import Purchase, surveys_of, worth_at_best_rate, worth_of
from placement.worth_results import Economics, Surveys
from tests.commands import leakplace

LOOPS = Path(__file__).parents[1] / "data" / "format_1" / "loops.inp"
FIGURES = {
    "water_price": 0.5,
    "leaks_per_year": 10,
    "survey_cost": 100,
    "survey_pace": 2,
    "unnoticed_days": 62,
    "instrument_life": 5,
    "upkeep": 200,
}
QUICK = {"trials": 20, "assumptions": Assumptions(snapshots=1, leak_size_lps=5), "costs": 1000}


def purchase(price, count, alarmed, pinpointed, km, false=12):
    work = Surveys(
        alarm_share=alarmed, pinpointed_share=pinpointed, area_km=km, false_alarms_per_year=false
    )
    return Purchase(price, count, work)


def test_the_account_is_the_one_worked_out_on_paper():
    """Leaks of 2 L/s lose 172.8 m³ a day.

    4 loggers: 5 leaks stop 62 - 1 - 6/2 = 58 days sooner: 50,112 m³, worth 25,056. Surveys are
    (6 + 12) × 6 km × 100 = 10,800; upkeep 800; price 4,000 / 5 = 800. That leaves 12,656.
    8 loggers: 7 leaks, 60 days: 72,576 m³, worth 36,288; less 4,000, 1,600 and 1,600: 29,088.
    30 loggers: 8 leaks, 60.5 days: worth 41,817.60; less 2,100, 6,000 and 6,000: 27,717.60.
    """
    sets = [(4000, 4, 0.6, 0.5, 6), (8000, 8, 0.8, 0.7, 2), (30_000, 30, 0.9, 0.8, 1)]
    worth = worth_of([purchase(*one) for one in sets], 2, Economics(**FIGURES))
    assert [one.net_benefit for one in worth.accounts] == pytest.approx([12_656, 29_088, 27_717.6])
    assert (worth.best, worth.accounts[1].water_saved_m3) == (1, pytest.approx(72_576))
    assert worth.accounts[1].payback_years == pytest.approx(8000 / (36_288 - 4000 - 1600))
    halved, doubled = (one for one in worth.variations if one.name == "water_price")
    assert (halved.best, halved.net_benefit) == (1, pytest.approx(29_088 - 18_144))
    assert (doubled.best, doubled.best_net_benefit) == (2, pytest.approx(27_717.6 + 41_817.6))
    assert len(worth.variations) == 2 * len(FIGURES)


def test_a_purchase_earns_only_what_it_adds_to_the_installed_loggers():
    """On paper, as above. The installed loggers save 25,056 and cost 10,800: they earn 14,256.

    With 8 more, 36,288 - 25,056 = 11,232 more is saved, and the surveys cost 6,800 less. Less
    1,600 of upkeep, that pays back 16,432 a year; less 1,600 of the price, 14,832 is left.
    At half the price of water they add 5,616 + 6,800 - 3,200 = 9,216.
    """
    sets = [purchase(0, 0, 0.6, 0.5, 6), purchase(8000, 8, 0.8, 0.7, 2)]
    worth = worth_of(sets, 2, Economics(**FIGURES), installed=sets[0].surveys)
    nothing, more = worth.accounts
    assert (nothing.net_benefit, nothing.payback_years) == (0, None)
    assert (worth.installed_benefit, more.water_value, more.survey_cost) == pytest.approx(
        (14_256, 11_232, -6_800)
    )
    assert (more.net_benefit, more.payback_years) == pytest.approx((14_832, 8000 / 16_432))
    assert worth.variations[0].net_benefit == pytest.approx(9_216)


def test_buying_nothing_is_no_loss_where_the_installed_loggers_would_lose_money():
    """Alone they save 5 leaks × 51 days, worth 22,032, and their surveys cost 36,000."""
    sets = [purchase(0, 0, 0.6, 0.5, 20), purchase(8000, 8, 0.8, 0.7, 2)]
    worth = worth_of(sets, 2, Economics(**FIGURES), installed=sets[0].surveys)
    assert worth.installed_benefit == pytest.approx(22_032 - 36_000)
    assert [one.net_benefit for one in worth.accounts] == pytest.approx([0, 29_088])


def test_a_later_alarm_saves_less_water():
    """After 7 days and not 1, each of 7 leaks loses 6 × 172.8 m³ more, worth 3,628.80 in all."""
    prompt = purchase(8000, 8, 0.8, 0.7, 2)
    late = replace(prompt, surveys=replace(prompt.surveys, days_to_alarm=7))
    (account,) = worth_of([late], 2, Economics(**FIGURES)).accounts
    assert account.net_benefit == pytest.approx(29_088 - 3_628.8)


@pytest.mark.parametrize(("price", "rate", "net"), [(8000, 0.1, 10_032), (80_000, 0.03, 0)])
def test_the_rate_that_pays_best_is_chosen_and_a_purchase_gets_no_credit_for_that(price, rate, net):
    """On paper. The installed loggers earn 14,256 with 12 false alarms, as above. With 36 they
    find a leak more, worth 5,011.20, but 25 more surveys cost 15,000: they keep the 12.

    With 8 more loggers and 12 false alarms, 6 leaks are worth 31,104 and surveys cost 3,800.
    With 36, 7 leaks are worth 36,288 and surveys cost 8,800: 27,488, which is 184 more.
    Less 14,256 and the instruments' 3,200, that adds 10,032. At ten times the price it loses.
    """
    sets = {
        0.1: [purchase(0, 0, 0.7, 0.6, 6, false=36), purchase(price, 8, 0.8, 0.7, 2, false=36)],
        0.03: [purchase(0, 0, 0.6, 0.5, 6), purchase(price, 8, 0.7, 0.6, 2)],
    }
    installed = {one: points[0].surveys for one, points in sets.items()}
    chosen, worth = worth_at_best_rate(sets, 2, Economics(**FIGURES), installed=installed)
    assert (chosen, worth.accounts[worth.best].net_benefit) == (rate, pytest.approx(net))


def test_every_figure_is_for_the_chosen_rate_unless_one_is_given():
    options = FIGURES | {"survey_cost": 3000, "costs": 10, "trials": 20, "leak-size": 5}
    words = [word for key, one in options.items() for word in (f"--{key.replace('_', '-')}", one)]
    command = ["tradeoff", LOOPS, "--max-sensors", 2, "--method", "qr", "--snapshots", 1, *words]
    chosen = leakplace(*command, "--json").json
    rate = chosen["points"][0]["detection"]["false_alarm_rate"]
    assert rate < 0.05 and "the rate that pays best" in chosen["summary"]
    given = leakplace(*command, "--false-alarm-rate", rate, "--json").json
    for one, other in zip(given["points"], chosen["points"], strict=True):
        assert one["detection"]["rate"] == other["detection"]["rate"]
        assert (
            one["evaluation"]["bayes"]["by_day"][-1] == other["evaluation"]["bayes"]["by_day"][-1]
        )
    assert given["outlook"] == chosen["outlook"]
    assert given["worth"] == chosen["worth"] | {"alarm_settings": []}


def test_the_installed_loggers_are_taken_off_though_they_are_no_point_of_the_curve():
    options = {"fixed": "C", "method": "qr", **FIGURES, **QUICK}
    plain = tradeoff(LOOPS, 2, **options)
    forced = tradeoff(LOOPS, 2, new_flow_sensors=1, flow_sensor_cost=500, **options)
    assert (plain.points[0].cost, forced.points[0].cost) == (0, 500)
    assert forced.worth.installed_benefit == pytest.approx(plain.worth.installed_benefit)


def test_all_money_speaks_of_the_target_where_that_is_the_plan():
    study = tradeoff(LOOPS, 3, method="qr", target_distance=1e5, **FIGURES, **QUICK)
    assert study.target == 0 != study.worth.best
    account, report = study.worth.accounts[0], report_of(study)
    accounts, firmness = (one for one in report.body if "recommended budget, 1,000," in one.note)
    assert (accounts.marked, report.figures[-1][0]) == (0, f"{account.net_benefit:,.0f}")
    assert firmness.rows[0][-1].startswith(f"{account.net_benefit + account.water_value:,.0f}")


@pytest.mark.parametrize("installed", [(), ("C",)])
def test_when_nothing_pays_nothing_is_recommended(installed):
    dear = FIGURES | QUICK | {"costs": 1e7}
    study = tradeoff(LOOPS, 2, method="qr", fixed=installed or None, **dear)
    report = report_of(study)
    assert report.headline.startswith("Buy nothing") and study.summary.startswith("Buy nothing")
    assert [what for what, _ in report.orders] == ["Installed loggers at"] * len(installed)
    sheets = [row[0] for one in report.body if one.kind == "sheets" for row in one.rows]
    assert sheets == study.tables()["sensors"]["sensor"].tolist() == list(installed)


def test_a_survey_that_outlasts_the_leak_saves_nothing():
    worth = worth_of([purchase(4000, 4, 0.6, 0.5, 200)], 2, Economics(**FIGURES))
    assert (worth.accounts[0].water_saved_m3, worth.accounts[0].payback_years) == (0, None)
    assert not worth.pays


def test_only_leaks_that_raise_the_alarm_are_surveyed():
    raised, held = np.array([True, True, False, False]), np.array([1.0, 0, 1, 1])
    work = surveys_of(Verdict(None, None, raised, held, np.array([1e3, 3e3, 9e3, 9e3])), 0.02, 1)
    assert vars(work) == pytest.approx(
        {"alarm_share": 0.5, "pinpointed_share": 0.25, "area_km": 2, "false_alarms_per_year": 7.3}
        | {"days_to_alarm": 1}
    )


def test_a_study_recommends_the_best_budget_and_can_be_repeated(tmp_path):
    study = tradeoff(LOOPS, 3, currency="£", **FIGURES, **QUICK)
    nets = [one.net_benefit for one in study.worth.accounts]
    assert study.best is study.points[int(np.argmax(nets))]
    assert study.worth.accounts[0].surveys.alarm_share == study.points[0].detection.rate
    assert report_of(study).figures[-1][0] == f"£{max(nets):,.0f}"
    assert study.tables()["benefit"]["net_benefit"].tolist() == pytest.approx(nets)
    study.save(tmp_path)
    assert load_result(tmp_path).worth == run(tmp_path / "config.toml").worth == study.worth


def test_without_the_figures_no_benefit_is_claimed():
    shown = leakplace("tradeoff", LOOPS, "--max-sensors", 2, "--costs", 900, "--no-evaluate")
    assert "900" in shown.out
    assert "benefit" not in shown.out


def test_a_localizer_without_a_search_area_gets_a_warning():
    study = tradeoff(LOOPS, 2, localizers="angle", **FIGURES, **QUICK)
    assert study.worth is None
    assert any("no net benefit" in warning for warning in study.warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"upkeep": None, "survey_pace": None}, "also needs `survey_pace`, `upkeep`"),
        ({"survey_pace": 0}, "`survey_pace` must be above 0"),
        ({"water_price": float("nan")}, "`water_price` must be above 0"),
        ({"upkeep": -1}, "`upkeep` must be 0 or more"),
        ({"costs": None}, "give `costs`"),
        ({"evaluate": False}, "rests on simulated leaks"),
        ({"currency": " "}, "`currency` must be a sign or a code"),
    ],
)
def test_figures_that_cannot_give_a_benefit_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        tradeoff(LOOPS, 2, **(FIGURES | QUICK | changes))


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1200.5, "€"), "€1,200.50"),
        ((-1200, "R$"), "-R$1,200"),
        ((1200, "CHF"), "1,200 CHF"),
        ((-0.001,), "0"),
        ((0.0035, "$", 4), "$0.0035"),
    ],
)
def test_money_is_labelled(arguments, text):
    assert money(*arguments) == text
