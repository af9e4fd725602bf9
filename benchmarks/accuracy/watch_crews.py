"""How much pipe a crew walks until it finds a leak, with and without logging its empty surveys.

From the alarm on, a crew walks down each morning's work order for 2 km. It finds the leak four
times in five on a pipe at the leaking junction, which is less often than `watch` assumes. Surveys
do not change what the engine finds, so all crews can be tried on one run's mornings. After the
leak's week, the last of those mornings stands.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from benchmarks.common import table
from diagnosability import Network
from diagnosability.files.times import DAY_S
from diagnosability.locating.locating import Locator
from diagnosability.watching.ledger import Case
from diagnosability.watching.morning import surveyed
from diagnosability.watching.work import Task, Work

DAILY_M, MOST_DAYS, FIND_CHANCE, CREWS_A_LEAK = 2000.0, 15, 0.8, 10
HABITS = ("follows the order", "skips what it has walked", "logs its surveys")


def search(
    network: Network, cases: Sequence[Case], junction: str, habit: str, seed: int
) -> tuple[float, bool]:
    """The metres walked, and whether the leak was found. `cases` has one for each morning."""
    luck, locator = np.random.default_rng(seed), Locator(network)
    at = network.node_ids.index(junction)
    leaking = {network.link_ids[link] for link in np.nonzero(network.link_nodes == at)[0]}
    walked_m, log, done = 0.0, [], set()
    for day in range(MOST_DAYS):
        case, today_m = cases[min(day, len(cases) - 1)], 0.0
        pipes = surveyed(case, log if habit == HABITS[2] else [], locator).search_pipes
        if habit == HABITS[1]:
            done = set() if done >= {one.pipe for one in pipes} else done
            pipes = [one for one in pipes if one.pipe not in done]
        for pipe in pipes:
            today_m += pipe.length_m
            if pipe.pipe in leaking and luck.random() < FIND_CHANCE:
                return walked_m + today_m, True
            done.add(pipe.pipe)
            time_s = cases[0].last_shown_s + (day + 0.5) * DAY_S
            log.append(Work(Task.SURVEYED, time_s, link=int(network.links([pipe.pipe])[0])))
            if today_m >= DAILY_M:
                break
        walked_m += today_m
    return walked_m, False


def crews_table(searches: Mapping[str, Sequence[tuple[Any, Any]]]) -> str:
    """`searches` has, by network, the town and the fate of each leak that was confirmed."""
    rows = []
    for title, leaks in searches.items():
        cases = [_confirmed_mornings(town, fate.entries[0].id) for town, fate in leaks]
        for habit in HABITS if any(cases) else ():
            ends = [
                search(town.network, own, fate.truth.junction, habit, CREWS_A_LEAK * number + crew)
                for number, ((town, fate), own) in enumerate(zip(leaks, cases, strict=True))
                for crew in range(CREWS_A_LEAK if own else 0)
            ]
            walked_m, found = np.array(ends).T
            per_find = walked_m.sum() / max(found.sum(), 1)
            rows.append([title, habit, f"{found.mean():.0%}", f"{per_find / 1000:.2f}"])
    if not rows:
        return "No leak was confirmed, so no crew went out."
    return table(["network", "the crew", f"found in {MOST_DAYS} days", "km walked a find"], rows)


def _confirmed_mornings(town: Any, name: str) -> list[Case]:
    cases = (case for morning in town.mornings() for case in morning["cases"])
    return [case for case in cases if (case.leak.id, case.leak.status) == (name, "confirmed")]
