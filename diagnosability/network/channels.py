"""What instruments read. A channel is the head at a junction or the flow in a link.

Channels are numbered with the junctions first and the links after them. No other module needs to
know that.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from diagnosability.arrays import Indices, Mask

OneOrMany = TypeVar("OneOrMany", int, Indices)


@dataclass(frozen=True)
class Channels:
    """The numbering of channels. A junction's head has the same number as the junction."""

    junction_count: int
    link_count: int

    @property
    def count(self) -> int:
        return self.junction_count + self.link_count

    def of_links(self, links: OneOrMany) -> OneOrMany:
        """The channels of these links' flows."""
        return self.junction_count + links

    def links(self, channels: OneOrMany) -> OneOrMany:
        """The links whose flows these channels are."""
        return channels - self.junction_count

    def join(self, junctions: Indices, links: Indices) -> Indices:
        """The channels of loggers at these junctions and of meters on these links."""
        return np.concatenate([junctions, self.of_links(links)])

    def is_head(self, channels: Indices | int) -> Mask:
        return np.asarray(channels < self.junction_count)

    def is_flow(self, channels: Indices | int) -> Mask:
        return np.asarray(channels >= self.junction_count)
