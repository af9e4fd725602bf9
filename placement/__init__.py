"""Which loggers and meters to install in a water network, and studies of how well they do."""

from typing import TYPE_CHECKING

from diagnosability.exports import lazy_exports

if TYPE_CHECKING:
    from placement.presented import Benchmark, Evaluation, LeakSearch, Study, Tradeoff, Watch
    from placement.results import Placement
    from placement.saved_results import load_result
    from placement.study.grid.benchmarking import benchmark
    from placement.study.labelled_trials import LabelledTrials, labelled_trials
    from placement.study.locating import locate
    from placement.study.pipeline import branch_and_bound, cluster_candidates
    from placement.study.pipeline_plots import plot_clusters, plot_decomposition
    from placement.study.running import run
    from placement.study.watching import watch
    from placement.study.workbench import Workbench, evaluate, place, tradeoff
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "study.grid.benchmarking": "benchmark",
            "presented": "Benchmark Evaluation LeakSearch Study Tradeoff Watch",
            "study.locating": "locate",
            "study.workbench": "Workbench evaluate place tradeoff",
            "study.pipeline": "branch_and_bound cluster_candidates",
            "study.pipeline_plots": "plot_clusters plot_decomposition",
            "study.labelled_trials": "LabelledTrials labelled_trials",
            "results": "Placement",
            "saved_results": "load_result",
            "study.running": "run",
            "study.watching": "watch",
        },
    )

__all__ = [
    "Benchmark",
    "Evaluation",
    "LabelledTrials",
    "LeakSearch",
    "Placement",
    "Study",
    "Tradeoff",
    "Watch",
    "Workbench",
    "benchmark",
    "branch_and_bound",
    "cluster_candidates",
    "evaluate",
    "labelled_trials",
    "load_result",
    "locate",
    "place",
    "plot_clusters",
    "plot_decomposition",
    "run",
    "tradeoff",
    "watch",
]
