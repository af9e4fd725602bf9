"""Which pressure sensors to install in a water network, and studies of how well they do."""

from typing import TYPE_CHECKING

from diagnosability.exports import lazy_exports

if TYPE_CHECKING:
    from placement.results import Evaluation, LeakSearch, Placement, Study, Tradeoff, load_result
    from placement.study.evaluating import evaluate
    from placement.study.locating import locate
    from placement.study.placing import place
    from placement.study.running import run
    from placement.study.trading_off import tradeoff
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "study.evaluating": "evaluate",
            "study.locating": "locate",
            "study.placing": "place",
            "results": "Evaluation LeakSearch Placement Study Tradeoff load_result",
            "study.running": "run",
            "study.trading_off": "tradeoff",
        },
    )

__all__ = [
    "Evaluation",
    "LeakSearch",
    "Placement",
    "Study",
    "Tradeoff",
    "evaluate",
    "load_result",
    "locate",
    "place",
    "run",
    "tradeoff",
]
