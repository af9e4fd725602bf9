"""How far a network's snapshots and signatures lie from those of plain EPANET."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.simulators.plain_epanet import plain_drops
from diagnosability import Network
from diagnosability.arrays import Floats
from diagnosability.hydraulics.link_laws import read_link_laws
from diagnosability.hydraulics.signatures import LARGEST_DROP_M, signatures_at, tolerances
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.network.lists import inlets


class Errors(NamedTuple):
    """One entry a snapshot and leak. Signatures' are the largest share of their tolerance."""

    snapshot_m: Floats
    heads: Floats
    flows: Floats


def errors(network: Network, text: bytes, snapshots: Sequence[Snapshot], size: float) -> Errors:
    """Compare every leak of `size` m³/s at every junction and link. EPANET is given `text`."""
    laws, count, found = read_link_laws(network), network.junction_count, []
    channels = np.arange(count + len(network.link_ids))
    for one in snapshots:
        wet, dry = np.flatnonzero(one.supplied), np.flatnonzero(~one.supplied)
        values, truth = plain_drops(text, one.conditions.time_s, size, wet, dry)
        truth = truth.clip(-LARGEST_DROP_M, LARGEST_DROP_M)
        truth[:, dry] = 0
        allowed = tolerances(truth, channels < count)
        shares = np.zeros_like(truth)
        # Heads and inlets alone are solved less finely.
        for read in (channels, np.r_[channels[:count], count + inlets(network)]):
            gaps = np.abs(signatures_at(laws, one, size, wet, read) - truth[:, read])
            shares[:, read] = np.maximum(shares[:, read], gaps / allowed[:, read])
        gap = np.full(len(wet), np.abs(values - one.values)[wet].max())
        found.append([gap, shares[:, :count].max(axis=1), shares[:, count:].max(axis=1)])
    return Errors(*np.hstack(found))
