"""Three simulated weeks of `watch` on L-Town. Run it as `python -m benchmarks.watch_demo FOLDER`.

A hydrant is tested. A leak is confirmed, sought in vain on one day, and found and repaired on the
next. Then a logger falls silent and a second leak begins. The folder ends as a utility's would.
"""

import sys
from pathlib import Path

import placement
from benchmarks.simulators.running_towns import START, Instruments, Leak, simulate
from diagnosability import load_network

LOGGERS = ("n1", "n229", "n297", "n409", "n471", "n515", "n621", "n725")
TEST = Leak("n500", 10.0, start_h=24 * 9 + 10, end_h=24 * 9 + 13)
FIRST = Leak("n400", 4.0, start_h=24 * 12 + 9, end_h=24 * 15 + 14)
SECOND = Leak("n650", 3.5, start_h=24 * 18 + 15)
CONFIG = """\
# Run it every morning with: leakplace run watch.toml
format_version = 3
command = "watch"
network = "L-Town"
readings = "readings"
loggers = "loggers.csv"
events = "crew-log.csv"
state = "state"
"""


def main(folder: Path) -> None:
    if folder.exists():
        sys.exit(f"error: {folder} exists already. Delete it, or name another folder.")
    network = load_network("L-Town")
    instruments = Instruments(network, LOGGERS)
    readings = simulate(network, instruments, [TEST, FIRST, SECOND], seed=1, hours=21 * 24).readings
    readings.loc["2024-04-18 11:00":, "pressure_n1"] = None
    (folder / "readings").mkdir(parents=True)
    (folder / "watch.toml").write_text(CONFIG, "utf-8")
    instruments.table().to_csv(folder / "loggers.csv")
    log = ["time,until,event,node,link,flow (L/s)", "2024-04-10 10:00,12:45,hydrant test,n500,,10"]

    def run_until(days: int) -> placement.Watch:
        for date, day in readings[: 24 * days].groupby(lambda time: time.date()):
            day.to_csv(folder / "readings" / f"{date}.csv", float_format="%.3f")
        (folder / "crew-log.csv").write_text("\n".join(log) + "\n", "utf-8")
        print(f"Watching {days} days from {START.date()}...", flush=True)
        result = placement.run(folder / "watch.toml")
        for change in result.news:
            print(f"  {change.morning[:10]}: {change.text}")
        return result

    at_leak = (network.link_nodes == network.node_ids.index(FIRST.junction)).any(axis=1)
    leaking = [pipe for pipe, is_at in zip(network.link_ids, at_leak, strict=True) if is_at]
    for leak in run_until(14).open_leaks[:1]:
        sound = [one.pipe for one in leak.search_pipes if one.pipe not in leaking]
        log += [f"2024-04-15,,surveyed,,{pipe}," for pipe in sound[:8]]
    log += [f"2024-04-16 09:30,,found,,{leaking[0]},", f"2024-04-16 14:00,,repaired,,{leaking[0]},"]
    run_until(21)
    print(f"Open {folder / 'state' / 'report.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "watch-demo"))
