"""The results as users get them: the data of `placement.results`, which can show and save itself.

The report is imported only when it is asked for, since its libraries are slow to load.
"""

import html
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

from diagnosability.errors import InputError
from diagnosability.network.loading import load_network
from diagnosability.network.map_systems import check_system
from diagnosability.network.model import Network
from placement import grid_results, results, watch_results
from placement.results import IN_MEMORY, AnyResult, Result, attached_network

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class _OnAMap(Result):
    def _network(self) -> Network:
        if "_drawn_on" not in vars(self):
            if self.settings["network"] == IN_MEMORY:
                raise InputError("This study's network had no file: give it to load_result.")
            encoding = self.settings.get("table_format", {}).get("encoding")
            self.on(load_network(self.settings["network"], encoding=encoding))
        return cast(Network, vars(self)["_drawn_on"])


class _Presented(_OnAMap):
    def tables(self) -> "dict[str, DataFrame]":
        """The tables that `save` writes as CSV files, by name."""
        from placement.report.tables import tables

        return tables(cast(AnyResult, self), attached_network(self))

    def figures(self) -> "dict[str, Figure]":
        """The matplotlib figures that `save` writes as PNG files, by name."""
        from placement.report.figures import figures
        from placement.report.maps import main_map

        result = cast(AnyResult, self)
        return figures(result, main_map(result, self._network(), self.settings.get("crs")))

    def save(self, folder: str | os.PathLike[str], *, crs: str | None = None) -> list[Path]:
        """Write the result, its configuration, the report, tables and maps; return their paths.

        `crs` names the system of the network's coordinates, such as `EPSG:27700`, so that places
        can be given in longitude and latitude. By default it is the study's own.
        """
        from placement.report.bundle import save_study

        check_system(self._network(), crs)
        crs = crs or self.settings.get("crs")
        return save_study(cast(AnyResult, self), self._network(), Path(folder), crs)

    def _repr_html_(self) -> str:
        from placement.report.notebook import result_html

        return result_html(cast(AnyResult, self), self.figures)


@dataclass(frozen=True, kw_only=True)
class Study(results.Study, _Presented):
    """What `place` found. `best` is the recommended placement; in JSON, its fields stand on top."""


@dataclass(frozen=True, kw_only=True)
class Evaluation(results.Evaluation, _Presented):
    """What `evaluate` found, one of `placements` for each set."""


@dataclass(frozen=True, kw_only=True)
class Tradeoff(results.Tradeoff, _Presented):
    """What `tradeoff` found, one of `points` for each count or budget."""


@dataclass(frozen=True, kw_only=True)
class LeakSearch(results.LeakSearch, _Presented):
    """What `locate` found: `leaks` is empty when the readings show none."""


@dataclass(frozen=True, kw_only=True)
class Watch(watch_results.Watch, _OnAMap):
    """The ledger after a run of `watch`, and what is new in it.

    Its `warnings` are only those that no earlier run has said. `notices` has all that still hold.
    """

    def tables(self) -> "dict[str, DataFrame]":
        """The leaks, the instruments, the findings, the changes and the notices, by name."""
        from placement.report.watch_files import watch_tables

        return watch_tables(self)

    def figures(self) -> "dict[str, Figure]":
        """The maps of the status page as matplotlib figures, by name."""
        from placement.report.watch_files import watch_figures

        return watch_figures(self, self._network())

    def save(self, folder: str | os.PathLike[str], *, crs: str | None = None) -> list[Path]:
        """Write the result and the status page to a further folder; return their paths."""
        from placement.report.watch_files import check_watch_folder, save_watch

        check_watch_folder(Path(folder), "out")
        check_system(self._network(), crs)
        result = replace(self, settings=self.settings | {"crs": crs}) if crs else self
        return save_watch(result, self._network(), Path(folder))

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.summary)}</p>"


@dataclass(frozen=True, kw_only=True)
class Benchmark(grid_results.Benchmark):
    __doc__ = grid_results.Benchmark.__doc__

    def tables(self) -> "dict[str, DataFrame]":
        """`rows`, `comparisons` and any `failures`, as `save` writes them in CSV files."""
        from placement.report.grid_tables import tables

        return tables(self)

    def figures(self) -> "dict[str, Figure]":
        """The matplotlib figure that `save` writes as `comparison.png`, under that name."""
        from placement.report.grid_figure import comparison_figure

        return {"comparison": comparison_figure(self)}

    def save(self, folder: str | os.PathLike[str], *, crs: str | None = None) -> list[Path]:
        """Write the result, its configuration, a report, tables and the plot; return the paths.

        `crs` is taken as by every result, though a grid has no map for it to place.
        """
        from placement.report.grid_bundle import save_grid

        return save_grid(self, Path(folder))

    def _repr_html_(self) -> str:
        from placement.report.grid_bundle import grid_html

        return grid_html(self)


AnyOutcome = Study | Evaluation | Tradeoff | LeakSearch | Watch | Benchmark
