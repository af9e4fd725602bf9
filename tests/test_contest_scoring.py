"""BattLeDIM's rules, worked by hand on a street of ten pipes of 100 m."""

import pandas as pd
import pytest

from benchmarks.accuracy.battledim_year import Report, Truth, perfect_reports, score
from diagnosability import load_network


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    lines = ["[JUNCTIONS]", *(f"n{i} 0 1" for i in range(1, 11)), "[RESERVOIRS]", "n0 50"]
    lines += ["[PIPES]", *(f"p{i} n{i - 1} n{i} 100 200 120" for i in range(1, 11))]
    file = tmp_path_factory.mktemp("street") / "street.inp"
    file.write_text("\n".join([*lines, "[OPTIONS]", "UNITS LPS", ""]))
    return load_network(file)


@pytest.fixture(scope="module")
def truth():
    """p2 loses 10 m³/h through all ten days, and p4 loses 5 m³/h on 3 and 4 January."""
    times = pd.date_range("2019-01-01", periods=480, freq="30min")
    flows = pd.DataFrame({"p2": 10.0, "p4": 5.0 * times.day.isin([3, 4])}, times)
    lifetimes = {"start": ["2018-06-01", "2019-01-03"], "end": ["2019-01-11", "2019-01-05"]}
    return Truth(flows, pd.DataFrame(lifetimes, flows.columns).apply(pd.to_datetime))


def test_a_perfect_answer_saves_all_the_water(street, truth):
    verdicts = score(street, truth, perfect_reports(truth))
    assert [one.euros for one in verdicts] == pytest.approx([0.8 * 2400, 0.8 * 240])


@pytest.mark.parametrize(
    ("report", "kind", "euros"),
    [
        (Report("p2"), "found", 0.8 * 2400),
        (Report("p3", "2019-01-10T00:00:00"), "found", 0.8 * 240 - 500 / 3),
        (Report("p5", "2019-01-10"), "found", 0.8 * 240 - 500),
        (Report("p4", "2019-01-04"), "found", 0.8 * 120),
        (Report("p6", "2019-01-02 23:00"), "false", -500),
        (Report("p6", "2019-01-06"), "false", -500),
        (Report("p8", "2019-01-04"), "false", -500),
        (Report("p2", "2019-02-01"), "false", -500),
    ],
)
def test_one_report(street, truth, report, kind, euros):
    (verdict,) = score(street, truth, [report])
    assert (verdict.kind, verdict.euros) == (kind, pytest.approx(euros))


def test_the_earliest_report_finds_a_leak_and_a_repeat_earns_nothing(street, truth):
    reports = [Report("p2", "2019-01-08"), Report("p2", "2019-01-04"), Report("p1")]
    verdicts = score(street, truth, reports)
    assert [(one.kind, one.leak) for one in verdicts] == [
        ("found", "p2"),
        ("found", "p4"),
        ("repeat", "p2"),
    ]
    assert verdicts[-1].euros == 0
