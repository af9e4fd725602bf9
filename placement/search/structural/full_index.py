"""The isolability index from the Dulmage–Mendelsohn classes of the full model, for any channels.

The loss is the block tree's: the pairs of leaks that share a class, plus a penalty for each
undetectable leak that outweighs all pairs. Up to a constant, what sensors save is the detectable
leaks times a weight, plus the number of disjoint paths from the sensors to each pair of leaks.
Both are ranks in a matroid, so a sensor never saves more for being added later.

Every path into a class passes its *top*. A new sensor helps only by a path that passes no top, to
a leak that is undetected or shares its class. The equations on such paths are *live*, and they
fall into *parts* that can each be appraised alone.
"""

from typing import NamedTuple

import numpy as np

from diagnosability.arrays import Indices, Mask
from diagnosability.compiled import compiled
from diagnosability.network.model import Network
from diagnosability.structure.depth_first import (
    adjacency_lists,
    depth_first,
    reversed_lists,
    tops_in_lists,
)
from diagnosability.structure.groups import UNDETECTABLE
from diagnosability.structure.sensor_graph import SensorGraph
from placement.problem import Problem

OUTDONE = -1
"""In place of a saving: another site, as good to buy, leaves this one nothing to add."""
_NO_PART = -1
_WORK_PER_RUN = 30  # The overhead of one search of the graph, counted as equations visited.


class _Equations(NamedTuple):
    """The directed graph of the equations, as compressed adjacency lists in both directions."""

    offsets: Indices
    neighbours: Indices
    back_offsets: Indices
    predecessors: Indices
    is_leak: Mask
    penalty: int


class Classes(NamedTuple):
    """What a set of sensors leaves: for each equation its class's top, and its part."""

    tops: Indices
    parts: Indices
    loss: int


class FullIndex:
    """Sets are positions in `sites`.

    Attributes:
        work: The equations visited so far: a measure of time that is the same on any machine.
    """

    def __init__(self, network: Network, graph: SensorGraph, problem: Problem, sites: Indices):
        self.sites, self.work = sites, 0
        self._starts, self._sees_zone = graph.starts[sites], graph.sees_its_zone[sites]
        lists, leaks = adjacency_lists(graph.steps), len(problem.leaks)
        is_leak = np.isin(np.arange(graph.steps.shape[0]), problem.leaks)
        penalty = leaks * (leaks - 1) // 2 + 1
        self._equations = _Equations(*lists, *reversed_lists(*lists), is_leak, penalty)
        junctions = np.arange(network.junction_count)
        met = depth_first(*adjacency_lists(graph.steps + graph.steps.T), junctions)[0][1:]
        self.walk: Indices = np.argsort(met[met < len(junctions)])

    def classify(self, chosen: Indices) -> Classes:
        equations = self._equations
        tops = tops_in_lists(equations.offsets, equations.neighbours, self._starts[chosen])
        self.work += len(tops) + _WORK_PER_RUN
        return Classes(tops, _parts(equations, tops), int(_loss(equations, tops)))

    def parts(self, classes: Classes) -> Indices:
        """Return the part in which each site's equation lies."""
        return classes.parts[self._starts]

    def savings(self, chosen: Indices) -> Indices:
        everything = np.arange(len(self.sites))
        return self.appraise(self.classify(chosen), everything, everything)

    def appraise(self, classes: Classes, tried: Indices, kinds: Indices) -> Indices:
        """What each of the `tried` sites would save.

        A site is OUTDONE by an earlier one of its kind (one a site) that leaves it nothing to add.
        """
        return self._by_part(classes, tried, kinds, together=False)

    def joint_savings(self, classes: Classes, tried: Indices) -> Indices:
        """For each of the `tried` sites, what all those in its part would save together."""
        return self._by_part(classes, tried, np.zeros_like(self.sites), together=True)

    def _by_part(
        self, classes: Classes, tried: Indices, kinds: Indices, *, together: bool
    ) -> Indices:
        order = np.argsort(classes.parts[self._starts[tried]], kind="stable")
        sites, found = tried[order], np.zeros(len(tried), dtype=np.int64)
        found[order], work = _savings(
            self._equations,
            classes,
            self._starts[sites],
            kinds[sites],
            self._sees_zone[sites],
            together,
        )
        self.work += work
        return found


@compiled
def _loss(equations: _Equations, tops: Indices) -> int:
    """Count the pairs of leaks that share a class, plus a penalty for each undetectable leak."""
    sizes, loss = np.zeros(len(tops), np.int64), 0
    for equation in range(len(tops)):
        if equations.is_leak[equation] and tops[equation] == UNDETECTABLE:
            loss += equations.penalty
        elif equations.is_leak[equation]:
            loss += sizes[tops[equation]]
            sizes[tops[equation]] += 1
    return loss


@compiled
def _live(equations: _Equations, tops: Indices) -> Mask:
    """Mark the equations with a path, through no top, to an undetected or unisolated leak."""
    size = len(tops)
    leaks, live = np.zeros(size + 1, np.int64), np.zeros(size, np.bool_)
    for equation in range(size):
        leaks[tops[equation] + 1] += equations.is_leak[equation]
    waiting, count = np.empty(size, np.int64), 0
    for equation in range(size):
        top = tops[equation]
        in_doubt = top == UNDETECTABLE or leaks[top + 1] > 1
        if equations.is_leak[equation] and in_doubt and top != equation:
            waiting[count], live[equation] = equation, True
            count += 1
    while count:
        count -= 1
        target = waiting[count]
        for edge in range(equations.back_offsets[target], equations.back_offsets[target + 1]):
            source = equations.predecessors[edge]
            if not live[source] and tops[source] != source:
                waiting[count], live[source] = source, True
                count += 1
    return live


@compiled
def _parts(equations: _Equations, tops: Indices) -> Indices:
    """Label the connected pieces of the live equations, each with the tops that lead into it."""
    live, size = _live(equations, tops), len(tops)
    parts, waiting = np.empty(size, np.int64), np.empty(size, np.int64)
    for equation in range(size):
        parts[equation] = _NO_PART
    for first in range(size):
        if not live[first] or parts[first] != _NO_PART:
            continue
        waiting[0], parts[first], count = first, first, 1
        while count:
            count -= 1
            at = waiting[count]
            for edge in range(equations.offsets[at], equations.offsets[at + 1]):
                other = equations.neighbours[edge]
                if live[other] and parts[other] == _NO_PART:
                    waiting[count], parts[other] = other, first
                    count += 1
            for edge in range(equations.back_offsets[at], equations.back_offsets[at + 1]):
                other = equations.predecessors[edge]
                if live[at] and parts[other] == _NO_PART:
                    waiting[count], parts[other] = other, first
                    count += 1
    return parts


@compiled
def _savings(
    whole: _Equations,
    classes: Classes,
    starts: Indices,
    kinds: Indices,
    sees_zone: Mask,
    together: bool,
) -> tuple[Indices, int]:
    """Return the loss that each site would save, and the work done.

    `starts` (each site's equation), `kinds` and `sees_zone` have one entry a site, sorted by part.
    With `together`, each site gets the joint saving of all the sites in its part.
    """
    found, local = np.zeros(len(starts), np.int64), np.zeros(len(classes.tops), np.int64)
    last, work = 0, 0
    while last < len(starts):
        first, part = last, classes.parts[starts[last]]
        while last < len(starts) and classes.parts[starts[last]] == part:
            last += 1
        if part == _NO_PART:
            continue
        region, given = _region(whole, classes, part, local)
        seeds = np.zeros(given + last - first, np.int64)
        for at in range(len(seeds)):
            seeds[at] = at if at < given else local[starts[first + at - given]] - 1
        before = _loss(region, tops_in_lists(region.offsets, region.neighbours, seeds[:given]))
        tried, whole_zone = seeds[: given + 1].copy(), -1
        work += 2 * len(region.is_leak) + _WORK_PER_RUN
        for at in range(first, first + 1 if together else last):
            if found[at] == OUTDONE:
                continue
            if not given and sees_zone[at] and whole_zone >= 0:
                found[at] = whole_zone
                continue
            tried[given] = seeds[given + at - first]
            tops = tops_in_lists(region.offsets, region.neighbours, seeds if together else tried)
            found[at], live = before - _loss(region, tops), _live(region, tops)
            whole_zone = found[at] if sees_zone[at] else whole_zone
            work += len(tops) + _WORK_PER_RUN
            for other in range(at + 1, last):
                if together:
                    found[other] = found[at]
                elif kinds[other] == kinds[at] and not live[seeds[given + other - first]]:
                    found[other] = OUTDONE
    return found, work


@compiled
def _region(
    whole: _Equations, classes: Classes, part: int, local: Indices
) -> tuple[_Equations, int]:
    """Return one part as a graph of its own, with its tops first, and the number of those tops.

    `local` receives each member's number in that graph, plus 1.
    """
    members, count = np.empty(len(local), np.int64), 1
    members[0], local[part], done, given = part, 1, 0, 0
    while done < count:
        at = members[done]
        for offsets, others in (
            (whole.offsets, whole.neighbours),
            (whole.back_offsets, whole.predecessors),
        ):
            for edge in range(offsets[at], offsets[at + 1]):
                other = others[edge]
                if classes.parts[other] == part and not local[other]:
                    members[count], local[other] = other, 1
                    count += 1
        if classes.tops[at] == at:
            members[done], members[given] = members[given], at
            given += 1
        done += 1
    is_leak = np.zeros(count, np.bool_)
    for at in range(count):
        is_leak[at], local[members[at]] = whole.is_leak[members[at]], at + 1
    offsets, neighbours = np.zeros(count + 1, np.int64), np.empty_like(whole.neighbours)
    for at in range(count):
        offsets[at + 1] = offsets[at]
        for edge in range(whole.offsets[members[at]], whole.offsets[members[at] + 1]):
            if classes.parts[whole.neighbours[edge]] == part:
                neighbours[offsets[at + 1]] = local[whole.neighbours[edge]] - 1
                offsets[at + 1] += 1
    back_offsets, predecessors = reversed_lists(offsets, neighbours)
    region = _Equations(offsets, neighbours, back_offsets, predecessors, is_leak, whole.penalty)
    return region, given
