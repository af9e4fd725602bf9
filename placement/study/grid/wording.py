"""A grid's outcome and its warnings, in plain words."""

from collections.abc import Sequence

from diagnosability.errors import some_of
from placement.grid_results import Cell, Comparison
from placement.study.grid.bench import Chosen
from placement.study.grid.cells import Grid, Outcome
from placement.study.grid.dispatch import Failed


def summary(
    comparisons: Sequence[Comparison], rows: int, failures: int, first: str, by_found: bool
) -> str:
    text = f"{_cells(rows)} scored"
    text += f", and {failures:,} failed." if failures else "."
    # Each interval is of how much worse another method did.
    gaps = [gap.ci_m for one in comparisons if (gap := one.versus_first_method)]
    better, worse = "bring a crew closer", "leave it farther"
    if by_found:
        gains = filter(None, (one.found_versus_first_method for one in comparisons))
        gaps = [(-gain.ci[1], -gain.ci[0]) for gain in gains]
        better, worse = "find more leaks", "fewer"
    if gaps:
        wins, losses = sum(low > 0 for low, _ in gaps), sum(high < 0 for _, high in gaps)
        text += (
            f" Paired with the other methods' sensors, those of {first} {better} in "
            f"{wins:,} of {len(gaps):,} comparisons and {worse} in {losses:,}."
        )
        if wins + losses < len(gaps):
            text += " The rest are within the trials' noise."
    return text


def cell_warnings(grid: Grid, outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    """Give each warning once for a network, with the methods and counts that it concerns."""
    found = []
    for name, setup in grid.setups.items():
        general, asked = list(setup.workspace.warnings), setup.plan.count
        of_searches: dict[str, list[Cell]] = {}
        errors: dict[str, list[Cell]] = {}
        own = [one for one in outcomes if one.cell.network == name]
        for one in own:
            if isinstance(one.chosen, Chosen):
                general += one.chosen.model_warnings
                for warning in one.chosen.search_warnings:
                    of_searches.setdefault(warning, []).append(one.cell)
            if isinstance(one.scored, Failed):
                errors.setdefault(one.scored.error, []).append(one.cell)
            elif lost := asked - one.scored.score.trials:
                general.append(
                    f"EPANET did not converge in {lost:,} of the {asked:,} trials of seed "
                    f"{one.cell.seed}. They are left out of every score."
                )
        found += [f"{name}: {warning}" for warning in general] + _if_all_are_lost(own)
        found += [f"{name}, {_searches(cells)}: {text}" for text, cells in of_searches.items()]
        found += [f"{name}: {_cells(len(cells))} failed. {text}" for text, cells in errors.items()]
    return tuple(dict.fromkeys(found))


def _if_all_are_lost(outcomes: Sequence[Outcome]) -> list[str]:
    """Warn if the leak is lost in the noise for every set, since the grid then says little.

    If that happens to some sets only, it is a result and needs no warning.
    """
    sets = [(one.cell, one.chosen) for one in outcomes if isinstance(one.chosen, Chosen)]
    if not sets or not all(chosen.noise_warnings for _, chosen in sets):
        return []
    cell, chosen = max(sets, key=lambda pair: pair[0].count)
    return [f"{cell.network}, even {_searches([cell])}: {one}" for one in chosen.noise_warnings]


def _cells(count: int) -> str:
    return f"{count:,} cell{'' if count == 1 else 's'}"


def _searches(cells: Sequence[Cell]) -> str:
    return some_of(list(dict.fromkeys(f"{one.method} with {one.count}" for one in cells)), 3)
