"""The instruments, each of which reads one kind of channel, and the IDs of channels."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.network.model import Network


class Instrument(Protocol):
    @property
    def resolvable(self) -> float:
        """The least change that the solver's rounding leaves meaningful, in the channel's unit."""

    def reads(self, channels: Indices) -> Mask:
        """Which of these channels are of its kind."""

    def shown(self, channels: Indices, values: Floats) -> Floats:
        """What it displays for these values of its own channels."""


@dataclass(frozen=True)
class PressureLogger:
    """Reads the head at a junction, in metres. Its channel is the junction's position."""

    network: Network
    resolution_m: float = 0.0
    resolvable = 1e-4

    def reads(self, channels: Indices) -> Mask:
        return self.network.channels.is_head(channels)

    def shown(self, channels: Indices, values: Floats) -> Floats:
        """It is the pressure that a logger rounds, not the head."""
        ground, step = self.network.elevations[channels], self.resolution_m
        return ground + np.round((values - ground) / step) * step if step else values


@dataclass(frozen=True)
class FlowMeter:
    """Reads the flow from a link's first node to its second, in m³/s."""

    network: Network
    resolvable = 1e-7

    def reads(self, channels: Indices) -> Mask:
        return self.network.channels.is_flow(channels)

    def shown(self, channels: Indices, values: Floats) -> Floats:
        return values


def channel_ids(network: Network, channels: Indices) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The IDs of the junctions among these channels, and those of the links."""
    is_meter = network.channels.is_flow(channels)
    links = network.channels.links(channels[is_meter])
    return network.ids(channels[~is_meter]), tuple(network.link_ids[link] for link in links)


def channel_names(network: Network, channels: Indices) -> list[str]:
    """For messages, in which a link must not pass for the junction of the same ID."""
    junctions, links = channel_ids(network, channels)
    return [*junctions, *(f"link {link}" for link in links)]
