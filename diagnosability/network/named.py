"""A network and its sites as a user names them: by ID, file or place, or a word for a set."""

import inspect
import os
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import reading_argument
from diagnosability.files.table_format import TableFormat
from diagnosability.network.lists import IdList, Ids, read_junctions, read_links
from diagnosability.network.loading import load_network
from diagnosability.network.map_systems import check_system
from diagnosability.network.model import Network
from diagnosability.network.site_map import SiteMap

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

NetworkSource: TypeAlias = "str | os.PathLike[str] | Network | WaterNetworkModel"
_NOT_THE_USERS = ("diagnosability", "placement", "contextlib")  # Frames that a warning skips.


def is_word(given: object, *words: str) -> bool:
    return isinstance(given, str) and given.strip().casefold() in words


def means_demand(network: Network, given: object) -> bool:
    """Whether `given` is the word `demand`, meaning all junctions with demand, and not an ID."""
    return is_word(given, "demand") and network.find_node("demand") is None


def named_links(given: Ids, argument: str, table_format: TableFormat, site_map: SiteMap) -> IdList:
    """Read a list of links. An error names `argument` as the one at fault."""
    with reading_argument(argument):
        return read_links(site_map.network, given, argument, table_format, site_map)


class NamedSites:
    """Reads lists of junctions and links, and issues any warnings as Python warnings.

    It serves functions whose results have no field for warnings.
    """

    def __init__(
        self, network: NetworkSource, table_format: TableFormat | None, crs: str | None
    ) -> None:
        self._format = table_format or TableFormat()
        self.network = load_network(network, encoding=self._format.encoding)
        check_system(self.network, crs)
        self._map = SiteMap(self.network, crs)

    def junctions(self, given: Ids | None, argument: str) -> Indices:
        """Read a list of junctions. None stands for all of them."""
        if given is None:
            return np.arange(self.network.junction_count)
        if means_demand(self.network, given):
            return np.flatnonzero(self.network.base_demands > 0)
        with reading_argument(argument):
            found = read_junctions(self.network, given, argument, self._format, self._map)
        issue_warnings(found.warnings)
        return found.positions

    def links(self, given: Ids | None, argument: str) -> Indices:
        """Read a list of links. None stands for all links that are ever open."""
        if given is None:
            return np.flatnonzero(self.network.usable_links)
        found = named_links(given, argument, self._format, self._map)
        issue_warnings(found.warnings)
        return found.positions


def issue_warnings(messages: Iterable[str]) -> None:
    """Warn as from the user's own line, however deep in the packages this is called."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=level)
