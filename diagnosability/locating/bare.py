"""A localizer as it was published: no alarm, nothing learned or fitted, and no reading left out."""

import numpy as np

from diagnosability.alignment.periods import tabulate
from diagnosability.alignment.states import solve_record
from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats, Indices
from diagnosability.epanet.codes import NodeKind
from diagnosability.errors import InputError
from diagnosability.inference.noise import Learned, RecordNoise
from diagnosability.inference.sources import sources_of
from diagnosability.locating.answers import found_leak
from diagnosability.locating.contrast import Contrast
from diagnosability.locating.location import FoundLeak
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.model import Network
from diagnosability.readings.loggers import Readings

NO_ALARM = "This is the method's bare answer: it names a place whether or not there is a leak."


def bare_contrast(town: Town, assumptions: Assumptions) -> Contrast:
    """The reference less the readings, each in its own state, with the noise as it is assumed."""
    periods = tabulate(solve_record(town, assumptions), assumptions.leak_exponent)
    sources = [source for source in sources_of(periods, assumptions) if source.is_assumed]
    noise = RecordNoise(periods, sources)
    before = town.record.is_reference[periods.firsts]
    during = ~before
    return Contrast(noise, Learned(), periods.drops, during, before, sources, during.astype(float))


def interpolate_bare(
    network: Network,
    tables: list[Readings],
    leaks: Indices | None,
    weights: Floats | None,
    pipe_weights: Floats | None,
) -> tuple[FoundLeak, Indices]:
    """The answer of `interpolation` from topology and readings alone, and the loggers used.

    A reservoir that was not read stands at its head in the file. An unread tank is interpolated.
    """
    from diagnosability.localizers.interpolation import Interpolator

    if len(tables) < 2:
        raise InputError("Without a model to compare with, interpolation needs a `reference`.")
    nodes = [np.r_[table.sensors, table.sources] for table in tables]
    read = np.intersect1d(*nodes)
    loggers = read[network.channels.is_head(read)]
    if not len(loggers):
        raise InputError(f"{tables[0].name} and {tables[1].name} have no logger in common.")
    unread = np.setdiff1d(np.flatnonzero(network.node_kinds == NodeKind.RESERVOIR), read)
    heads = [
        _mean_row(np.c_[table.heads, table.source_heads][:, np.isin(own, read)])
        for table, own in zip(tables, nodes, strict=True)
    ]
    leaky, reference = (np.r_[row, network.elevations[unread]][None] for row in heads)
    junctions = np.arange(network.junction_count) if leaks is None else leaks
    is_possible = np.ones(len(junctions), dtype=bool) if weights is None else weights > 0
    interpolator = Interpolator(network, np.r_[read, unread])
    findings = interpolator.findings(leaky, reference, junctions, is_possible)
    return found_leak(network, junctions, findings, pipe_weights), loggers


def _mean_row(table: Floats) -> Floats:
    """Gaps would shift one column's mean against the rest, so whole rows are used if most are."""
    is_whole = ~np.isnan(table).any(axis=1)
    return np.asarray(np.nanmean(table[is_whole] if is_whole.mean() >= 0.5 else table, axis=0))
