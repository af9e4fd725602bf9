"""Infer how pumps, valves and tanks stood where that was not read, and how doubtful it stays.

Operators do not follow a model's controls, so its plan is only the first guess. A row takes another
state where that explains better both the instruments and the way in which the tanks fill and drain.
"""

from dataclasses import dataclass

import numpy as np

from diagnosability.alignment.scatter import centred, misfits, row_scatter
from diagnosability.alignment.town import Standing, Town
from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.files.times import HOUR_S
from diagnosability.hydraulics.many_states import States
from diagnosability.model.assumptions import Assumptions

_MOST_ROUNDS = 6
# Before the record is seen, a link is taken to have kept to the plan in 18 rows and left it in 4.
_ROWS_ON_PLAN, _ROWS_OFF_PLAN = 18, 4
_ALLOWED_LEAKS = 2.0  # The size of the leak that must not pass for a pump, in nominal leaks.


@dataclass(frozen=True, eq=False)
class Solved:
    """The steady state of the model in every row of its record."""

    town: Town
    standing: Standing
    states: States
    doubts: Floats
    """Rows × switches × instruments: each rejected state's effect, times √(its probability)."""

    def rows(self, which: Mask) -> "Solved":
        standing = Standing(self.standing.operations[which], self.standing.at_limit[which])
        return Solved(self.town.rows(which), standing, self.states.rows(which), self.doubts[which])


def solve_record(town: Town, assumptions: Assumptions, last: Standing | None = None) -> Solved:
    """Solve every row in its likeliest state, starting from those found `last` time."""
    search = _Search(town, assumptions, last)
    # Each instrument's median residual is an error of the model, and is taken out. But the median
    # misleads while most rows are in a wrong state, so the first pass leaves it in.
    if last is None:
        search.settle(believes_model=True)
        if search.is_far_off():
            search = _Search(town, assumptions, None)
    search.settle(believes_model=False)
    return Solved(town, search.standing(search.entries), search.states, search.doubts())


class _Search:
    """A greedy search for the state of each row. A *switch* changes one link, group or tank.

        cost = misfit(readings) + misfit(tanks' inflows) + Σ cost of each link off the plan

    A misfit is −2 log-likelihood. `entries` has a column for each operated link, and then one for
    each source, which is 1 where a tank is full or empty.
    """

    def __init__(self, town: Town, assumptions: Assumptions, last: Standing | None) -> None:
        self._town = town
        plan, record = town.plan, town.record
        self._links = len(record.operated)
        self._rows = np.arange(len(record))
        planned = plan.operations(record.operated)[plan.hour_at(record.clock[:, 0])]
        is_unread = np.isnan(record.operations)
        # A gauge's noise hides whether a tank is quite full, or quite empty.
        empty, full = plan.tank_limits
        noise = max(2 * assumptions.reading_noise_m, 0.005)
        room = np.minimum(town.source_heads - empty, full - town.source_heads)
        self._first = np.hstack([np.where(is_unread, planned, record.operations), room < noise])
        is_near_limit = (room < 3 * noise) & ~np.isnan(record.source_heads)
        self._is_free = np.hstack([is_unread, is_near_limit])
        self._switches = plan.switches(record.operated)
        for tank in np.flatnonzero(plan.is_tank).tolist():
            column = np.array([self._links + tank])
            self._switches += [(column, np.zeros(1)), (column, np.ones(1))]
        self._switches = [one for one in self._switches if self._is_free[:, one[0]].any()]
        self._is_of_link = np.array([columns[0] < self._links for columns, _ in self._switches])
        self.entries = self._first.copy()
        if last is not None:
            self.entries = np.hstack([last.operations, last.at_limit])
        self.states = town.solve(self._rows, self.standing(self.entries))
        self._refused = np.zeros((len(record), len(self._switches)), dtype=bool)
        self._believes_model = False
        if self._switches:
            self._prepare_tank_balance(assumptions, noise)
            self._shown = town.readings(self.states, self._weights)
            columns = self._weights.tobytes() + record.operated.tobytes()
            self._effects = town.effects_of_switches.setdefault(columns, {})

    def standing(self, entries: Floats) -> Standing:
        return Standing(entries[:, : self._links], entries[:, self._links :] > 0)

    def is_far_off(self) -> bool:
        """Whether links were switched, and most rows still lie beyond three times their scatter."""
        if np.array_equal(self.entries, self._first):
            return False
        departures = self._shown[:, : self._count] - self._town.record.values
        limit = misfits(np.full(self._count, 3.0), np.eye(self._count))
        return bool(np.median(misfits(departures, self._scatter)) > limit)

    def settle(self, believes_model: bool) -> None:
        self._believes_model = believes_model
        self._refused[:] = False
        if not self._switches:
            return
        for _ in range(_MOST_ROUNDS):
            if not self._improve():
                break

    def _improve(self) -> bool:
        """Make each row's most promising switch, and keep it if a solve confirms the gain.

        A row that no single switch improves may take two at once.
        """
        costs, gains, effects = self._gains()
        open_gains = np.where(self._refused, 0, gains)
        switches = open_gains.argmax(axis=1)
        entries = self._switched(self.entries, switches)
        is_single = open_gains.max(axis=1) > 0
        entries[~is_single] = self._paired(np.flatnonzero(~is_single), costs, effects)
        rows = np.flatnonzero((entries != self.entries).any(axis=1))
        if not len(rows):
            return False
        states = self._town.solve(rows, self.standing(entries[rows]))
        shown = self._town.readings(states, self._weights)
        is_better = states.is_solved & (self._costs(rows, shown, entries[rows]) < costs[rows])
        self._refused[is_single, switches[is_single]] = True
        self._refused[rows[~is_single[rows]]] = True
        kept = rows[is_better]
        self._refused[kept] = False
        self.entries[kept], self._shown[kept] = entries[kept], shown[is_better]
        self.states.put(kept, states.rows(is_better))
        return True

    def _paired(self, rows: Indices, costs: Floats, effects: Floats) -> Floats:
        """The rows' entries after the two switches that best mend the tanks' balance, if they do.

        Two pumps that draw from one main lower its loggers alike. So where the wrong one is taken
        to run, either switch alone fits worse, and both together leave the loggers as they are.
        """
        of_tanks = effects[rows] * (np.arange(effects.shape[2]) >= self._count)
        is_untried = ~self._refused[rows].all(axis=1, keepdims=True)
        at, switches = np.nonzero(of_tanks.any(axis=2) & self._is_of_link & is_untried)
        singly = np.full(of_tanks.shape[:2], np.inf)
        singly[at, switches] = self._costs(
            rows[at],
            self._shown[rows[at]] + of_tanks[at, switches],
            self._switched(self.entries[rows[at]], switches),
        )
        entries, shown = self.entries[rows], self._shown[rows]
        for best in np.argsort(singly, axis=1).T[:2]:
            entries = self._switched(entries, best)
            shown = shown + of_tanks[np.arange(len(rows)), best]
        is_better = self._costs(rows, shown, entries) < costs[rows]
        is_better &= np.isfinite(singly).sum(axis=1) >= 2
        return np.where(is_better[:, None], entries, self.entries[rows])

    def doubts(self) -> Floats:
        count = len(self._town.record.weights)
        if not self._switches:
            return np.zeros((len(self._rows), 0, count))
        costs, gains, effects = self._gains()
        # Where even the best state fits badly, the links may well have stood otherwise.
        excess = np.maximum(costs / max(float(np.median(costs)), 1), 1)[:, None] ** 2
        odds = np.exp(np.minimum(gains, 0) / 2 / np.where(self._is_of_link, excess, 1))
        return np.asarray(effects[..., :count] * np.sqrt(odds / (1 + odds))[..., None])

    def _gains(self) -> tuple[Floats, Floats, Floats]:
        """Each row's cost; and for each switch, how far it would lower it and move the readings."""
        departures = self._shown[:, : self._count] - self._town.record.values
        usual = np.nan_to_num(departures - centred(departures))
        self._offsets = np.zeros_like(usual) if self._believes_model else usual
        self._costs_off_plan = self._learned_costs_off_plan()
        costs = self._costs(self._rows, self._shown, self.entries)
        costs[~self.states.is_solved] = 1e9
        is_possible = np.column_stack(
            [
                self._is_free[:, at].all(axis=1) & (self.entries[:, at] != entries).all(axis=1)
                for at, entries in self._switches
            ]
        )
        rows, switches = np.nonzero(is_possible)
        effects = np.zeros((*is_possible.shape, self._shown.shape[1]))
        effects[rows, switches] = self._effects_of(rows, switches)
        expected = self._shown[rows] + effects[rows, switches]
        gains = np.full(is_possible.shape, -np.inf)
        gains[rows, switches] = costs[rows] - self._costs(
            rows, expected, self._switched(self.entries[rows], switches)
        )
        return costs, gains, effects

    def _learned_costs_off_plan(self) -> Floats:
        """Rows × entries: twice the log of the odds that each link keeps to the plan.

        The odds are counted over the rows in which the plan has that link shut, or else open. So a
        pump that the operators never run soon ceases to be expected.
        """
        is_off_plan, is_planned_shut = self.entries != self._first, self._first <= 0
        is_counted = self._is_free.copy()
        is_counted[:, self._links :] = False  # No operator decides when a tank is full.
        costs = np.zeros(is_off_plan.shape)
        for alike in (is_planned_shut, ~is_planned_shut):
            on_plan = (alike & is_counted & ~is_off_plan).sum(axis=0) + _ROWS_ON_PLAN
            off_plan = (alike & is_counted & is_off_plan).sum(axis=0) + _ROWS_OFF_PLAN
            costs += alike * 2 * np.log(on_plan / off_plan)
        return costs

    def _effects_of(self, rows: Indices, switches: Indices) -> Floats:
        """How each switch moves the readings. One solve stands for all rows that stand alike."""
        standing = np.hstack(
            [np.sign(self.entries[:, : self._links]), self.entries[:, self._links :]]
        )
        names = [columns.tobytes() + entries.tobytes() for columns, entries in self._switches]
        keys = [
            standing[row].tobytes() + names[switch]
            for row, switch in zip(rows, switches, strict=True)
        ]
        new = {key: at for at, key in enumerate(keys) if key not in self._effects}
        if new:
            at = np.array(list(new.values()))
            states = self._town.solve(
                rows[at], self.standing(self._switched(self.entries[rows[at]], switches[at]))
            )
            moves = self._town.readings(states, self._weights) - self._shown[rows[at]]
            self._effects |= dict(zip(new, moves * states.is_solved[:, None], strict=True))
        return np.reshape([self._effects[key] for key in keys], (len(keys), self._shown.shape[1]))

    def _switched(self, entries: Floats, switches: Indices) -> Floats:
        entries = entries.copy()
        for switch, (columns, values) in enumerate(self._switches):
            entries[np.ix_(switches == switch, columns)] = values
        return entries

    def _costs(self, rows: Indices, shown: Floats, entries: Floats) -> Floats:
        readings, inflows = np.split(shown, [self._count], axis=1)
        departures = readings - self._town.record.values[rows] - self._offsets[rows]
        # A pump may switch at any moment, so a tank's inflow need match only one side of the row.
        before, after = (inflows - filling[rows] for filling in self._filling)
        nearer = np.where(np.isnan(after) | (np.abs(before) < np.abs(after)), before, after)
        nearer[before * after < 0] = 0
        costs = misfits(departures, self._scatter) + misfits(nearer, self._tank_scatter)
        costs += ((entries != self._first[rows]) * self._costs_off_plan[rows]).sum(axis=1)
        # Links that always switched together, such as a pump and its bypass, seldom part.
        for group in {tuple(at) for at, _ in self._switches if len(at) > 1}:
            ways = np.array([way for at, way in self._switches if tuple(at) == group])
            costs += 12 * (entries[:, None, group] != ways).any(axis=2).all(axis=1)
        return costs

    def _prepare_tank_balance(self, assumptions: Assumptions, level_noise: float) -> None:
        """Add each tank's inflow to the computed values, and estimate it from the read levels.

        The estimate is area × rise / time, over about an hour before each row and an hour after it.
        """
        town, network = self._town, self._town.plan.network
        record, tanks = town.record, np.flatnonzero(town.plan.is_tank)
        start, end = network.link_nodes.T[:, None] - network.junction_count
        inflows = (end == tanks[:, None]).astype(float) - (start == tanks[:, None])
        inflows = np.pad(inflows, ((0, 0), (network.junction_count, 0)))
        self._count = len(record.weights)
        self._weights = np.vstack([record.weights, inflows])
        areas = town.plan.tank_areas[tanks]
        self._filling = []
        for sign in (-1, 1):
            wanted = record.times + sign * 0.9 * HOUR_S
            others = np.searchsorted(record.times, wanted)
            if sign < 0:
                others = others - 1
            others = others.clip(0, len(record) - 1)
            apart = record.times[others] - record.times
            apart[(apart == 0) | (np.abs(apart) > 2 * HOUR_S)] = np.nan
            rises = (record.source_heads[others] - record.source_heads)[:, tanks]
            self._filling.append(areas * rises / apart[:, None])
        usual = np.abs(town.readings(self.states, inflows)).mean(axis=0)
        self._tank_scatter = np.diag((0.25 * usual) ** 2 + (areas * level_noise / HOUR_S) ** 2)
        sample = record.spread_rows(24)
        states = self.states.rows(sample)
        slopes = town.slopes(states, self.entries[sample, : self._links])
        linear = town.linearised(sample, states, slopes)
        self._scatter = row_scatter(town, linear, assumptions)
        if np.isnan(record.operations).any():
            # A leak near a pump's intake looks like that pump running, so the choice must allow
            # for a leak at any junction. The tanks then decide.
            drops = _ALLOWED_LEAKS * town.leak_size * linear.to_leaks.mean(axis=0, dtype=float)
            self._scatter += drops.T @ drops / len(drops)
