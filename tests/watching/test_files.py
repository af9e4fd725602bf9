"""Files that come late, twice, corrected or garbled."""

import shutil

import numpy as np
import pytest

import placement
from benchmarks.simulators.running_towns import Instruments, Leak, simulate
from diagnosability import InputError
from diagnosability.readings.meanings import Meaning
from diagnosability.readings.tags import Logger
from diagnosability.readings.traces import Trace, Wanted
from diagnosability.watching import inbox
from diagnosability.watching.archive import Archive
from diagnosability.watching.state import open_state
from tests.watching.utility import Utility, ledger_of, statuses


def test_a_run_with_no_new_readings_reads_no_file_and_changes_nothing(utility, monkeypatch):
    utility.watch()  # The copied files are known by their content.
    before = utility.stored()
    monkeypatch.setattr(inbox, "read_record", None)
    again = utility.watch()
    assert (again.mornings, again.news, again.warnings) == (0, (), ())
    assert ledger_of(again) == ledger_of(utility.result)
    assert utility.stored() == before


def test_files_may_come_twice_and_be_taken_away(utility):
    shutil.copy(utility.folder / "inbox" / "5.csv", utility.folder / "inbox" / "again.csv")
    assert utility.watch().mornings == 0
    for file in (utility.folder / "inbox").iterdir():
        file.unlink()
    again = utility.watch()
    assert (ledger_of(again), again.warnings) == (ledger_of(utility.result), ())


def test_a_correction_in_other_units_dismisses_the_leak_but_keeps_its_entry(
    utility, grid, tmp_path
):
    sound = Utility(grid, tmp_path, [], days=6).day(5)
    loggers = utility.folder / "loggers.csv"
    loggers.write_text(loggers.read_text().replace(",m\n", ",\n"))
    (sound * 9.80665).add_suffix(" (kPa)").to_csv(utility.folder / "inbox" / "corrected.csv")
    result = utility.watch()
    assert statuses(result) == [("loggers", "changed"), ("L1", "dismissed")]
    assert (result.leaks[0].reported, result.leaks[0].water_lost_m3) == ("2024-04-06T23:00:00", 0)


def test_a_day_in_pieces_ends_as_the_whole_day_does(utility):
    utility.deliver(6, 7)
    whole = utility.watch(state=shutil.copytree(utility.folder / "state", utility.folder / "copy"))
    (utility.folder / "inbox" / "6.csv").unlink()
    day = utility.day(6).round(3)
    day.iloc[:, :4].to_csv(utility.folder / "inbox" / "north.csv")
    utility.watch()
    day.iloc[:, 4:].to_csv(utility.folder / "inbox" / "south.csv")
    (leak,) = utility.watch().leaks
    assert (leak.id, leak.search_area) == ("L1", whole.leaks[0].search_area)
    assert leak.size_lps == pytest.approx(whole.leaks[0].size_lps, rel=0.03)
    assert len(leak.history) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,pressure_a2\n2024-04-07 00:00,40\n2024-04-07 01:00,4o.1.", "line 3"),
        ("time,pressure_a2\n2099-04-07 00:00,40\n2099-04-07 01:00,41", "in the future"),
        ("hour,pressure_a2\n0,40\n1,41", "need dates"),
        ("time,other\n2024-04-07 00:00,40\n2024-04-07 01:00,41", "The table has other"),
        ("time,pressure_a2\n07/04/2024 00:00,40\n07/04/2024 01:00,41", "date_order"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_once_and_stops_only_a_first_run(utility, text, cause):
    (utility.folder / "inbox" / "bad.csv").write_text(text)
    first, second = utility.watch(), utility.watch()
    assert ledger_of(first) == ledger_of(utility.result)
    (warning,) = first.warnings
    assert "bad.csv" in warning and cause in warning
    assert (second.warnings, second.notices[0].text, second.notices[0].rank) == ((), warning, 1)
    for day in (4, 5):
        (utility.folder / "inbox" / f"{day}.csv").unlink()
    with pytest.raises(InputError, match=cause):
        utility.watch(state="anew")


def test_the_state_and_the_log_may_lie_among_the_readings_but_the_state_not_be_them(utility):
    utility.log()
    for name in ("state", "log.csv", "loggers.csv"):
        (utility.folder / name).rename(utility.folder / "inbox" / name)
    (utility.folder / "inbox" / "state" / "survey_log.csv").write_text("time,event\n,surveyed")
    options = {"loggers": "inbox/loggers.csv", "events": "inbox/log.csv"}
    assert all(one.rank > 1 for one in utility.watch(state="inbox/state", **options).notices)
    with pytest.raises(InputError, match="another folder"):
        utility.watch(state="inbox", **options)


def test_a_valves_state_that_is_sent_only_when_it_changes_outlives_the_window(tmp_path):
    wanted = Wanted(bool, state_of=lambda name: Logger(link=0) if name == "valve" else None)
    with open_state(tmp_path) as state:
        archive = Archive(state.database, "readings", "inbox", wanted)
        for name, times in (("valve", [1.0, 2.0, 30.0]), ("logger", [1.0, 10.0, 20.0])):
            archive.add(name, Trace(name, np.array(times), np.array([1.0, 0.0, 1.0]), Meaning()))
        archive.forget_before(10)
        assert archive.times().tolist() == [10, 20]
        kept = {one.name: one.times.tolist() for one in archive.between(15, 25).traces}
    assert kept == {"logger": [20], "valve": [2]}


def test_an_inflow_meter_is_watched_from_files_of_its_own(grid, tmp_path):
    town = Instruments(grid, ("a4", "e0", "e4"), meters=("main",))
    record = simulate(grid, town, [Leak("c3", 4.0, 24 * 3 + 5)], seed=1, hours=24 * 4).readings
    pressures = record.filter(like="pressure")
    flows = record[["flow_main"]].set_axis(["main (L/s)"], axis=1)
    options = {"reference": pressures[:72], "flows": flows, "inflow": "main", "page": False}
    result = placement.watch(grid, pressures[72:], state=tmp_path, **options)
    assert [(one.tag, one.measures) for one in result.instruments][-1] == ("main", "flow")
    assert result.leaks[0].size_lps == pytest.approx(4.0, rel=0.25)
