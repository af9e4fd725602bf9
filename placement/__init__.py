"""Which pressure sensors to install in a water network, and studies of how well they do."""

from typing import TYPE_CHECKING

from diagnosability.exports import lazy_exports

if TYPE_CHECKING:
    from placement.records import Placement
    from placement.study.evaluating import evaluate
    from placement.study.locating import locate
    from placement.study.placing import place
    from placement.study.results import Evaluation, LeakSearch, Study, Tradeoff, load_result
    from placement.study.running import run
    from placement.study.trading_off import tradeoff
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "records": "Placement",
            "study.evaluating": "evaluate",
            "study.locating": "locate",
            "study.placing": "place",
            "study.results": "Evaluation LeakSearch Study Tradeoff load_result",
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
