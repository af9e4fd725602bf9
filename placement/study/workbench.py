"""A network that is solved once, for one design study after another."""

from collections.abc import Mapping
from typing import Any, Unpack

from diagnosability.evaluation.trials import MOST_STORED
from diagnosability.runtime.execution import single_threaded_blas
from placement.options import (
    ChoiceOptions,
    EvaluateOptions,
    PlaceOptions,
    TradeoffOptions,
    completed,
)
from placement.presented import Evaluation, Study, Tradeoff
from placement.results import NetworkSource
from placement.study.arguments import checked, taking
from placement.study.evaluating import evaluate_sets
from placement.study.given_sets import Sets
from placement.study.memo import Memo
from placement.study.placing import place_sensors
from placement.study.setup import read_inputs
from placement.study.trading_off import trade_off
from placement.study.trying import TriedLeak, try_leak

# A workbench may spend a gigabyte on trials that serve any set, since it will be asked of many.
_MOST_STORED = 5 * MOST_STORED
_ALTERNATIVE_OPTION = {
    "false_alarm_rate": "false_alarms_per_year",
    "false_alarms_per_year": "false_alarm_rate",
}


class Workbench:
    """A network with its signatures, noise and trials, which answers one question after another.

    Its methods return what the functions of the same names do. They take the same options, which
    override those given here. Only what a question changes is worked out again, and `place` starts
    from the last plan. Its result records that start, so its configuration still repeats it.

    Args:
        network: A path, an example's name, a `Network` or a WNTR model.
        options: Any of those that `place` and `tradeoff` share.

    Example:
        >>> from placement import Workbench
        >>> bench = Workbench("Net1", trials=20, assumptions={"leak_size_lps": 10})
        >>> first = bench.place(2, method="distance").best.sensors
        >>> first[0] in bench.place(2, method="distance", exclude=first[0]).best.sensors
        False
    """

    @checked
    @taking(ChoiceOptions, documented=False)
    def __init__(self, network: NetworkSource, **options: Unpack[ChoiceOptions]) -> None:
        self.network = read_inputs(network, options.get("table_format")).network
        self._options, self._memo = options, Memo(_MOST_STORED)

    @single_threaded_blas()
    @checked
    @taking(PlaceOptions, documented=False)
    def place(self, sensors: int | None = None, **options: Unpack[PlaceOptions]) -> Study:
        """Choose sensors for a count or a budget, and test them."""
        given = completed(PlaceOptions, self._defaults_for(options, sensors), options)
        return place_sensors(self.network, sensors, given, self._memo)

    @single_threaded_blas()
    @checked
    @taking(EvaluateOptions, documented=False)
    def evaluate(self, sets: Sets = (), **options: Unpack[EvaluateOptions]) -> Evaluation:
        """Score one set or several. The workbench's installed instruments cost nothing in them."""
        own = self._defaults_for(options)
        own |= {"installed": own.get("fixed"), "installed_flow_sensors": own.get("flow_sensors")}
        given = {name: one for name, one in options.items() if one is not None}
        return evaluate_sets(self.network, sets, own | given, self._memo)

    @single_threaded_blas()
    @checked
    @taking(TradeoffOptions, documented=False)
    def tradeoff(
        self, max_sensors: int | None = None, **options: Unpack[TradeoffOptions]
    ) -> Tradeoff:
        """Place sensors for every count, or for twelve budgets."""
        given = completed(TradeoffOptions, self._defaults_for(options, max_sensors), options)
        return trade_off(self.network, max_sensors, given, self._memo)

    @single_threaded_blas()
    @checked
    @taking(EvaluateOptions, documented=False)
    def try_leak(self, pipe: str, sensors: Sets, **options: Unpack[EvaluateOptions]) -> TriedLeak:
        """Estimate where these sensors would send a crew for a leak on this pipe."""
        given = completed(EvaluateOptions, self._defaults_for(options), options)
        return try_leak(self.network, pipe, sensors, given, self._memo)

    def _defaults_for(self, options: Mapping[str, Any], count: int | None = None) -> dict[str, Any]:
        """Return the workbench's options, less those that this call's options or count replace."""
        dropped = {other for one, other in _ALTERNATIVE_OPTION.items() if options.get(one)}
        if count is not None:
            dropped.add("budget")
        return {name: one for name, one in self._options.items() if name not in dropped}


def _for_one_study(network: NetworkSource, options: Mapping[str, Any]) -> Workbench:
    bench = Workbench(network, table_format=options.get("table_format"))
    bench._memo = Memo()
    return bench


@checked
@taking(PlaceOptions)
def place(
    network: NetworkSource, sensors: int | None = None, **options: Unpack[PlaceOptions]
) -> Study:
    """Choose where to put pressure loggers and flow meters, and test the choice on simulated leaks.

    Besides a name, `method` may be an objective to minimise, and a localizer may be a factory.

    Args:
        network: A path, an example's name, a `Network` or a WNTR model.
        sensors: How many loggers in all, the fixed ones among them. Give this or `budget`.
    """
    return _for_one_study(network, options).place(sensors, **options)


@checked
@taking(EvaluateOptions, beside=PlaceOptions)
def evaluate(
    network: NetworkSource, sensors: Sets = (), **options: Unpack[EvaluateOptions]
) -> Evaluation:
    """Score one set of sensors, or several, with each localizer on the same trials.

    The arguments that are not listed here are `place`'s.

    Args:
        sensors: One set, or several as a list, or as a mapping whose keys become their `method`.
            Later sets are compared with the first, trial by trial. A set may be a study: its
            result, or the folder that it was saved in. It brings its meters, and the first study
            supplies the assumptions, leaks, districts and prices that are not given.
    """
    return _for_one_study(network, options).evaluate(sensors, **options)


@checked
@taking(TradeoffOptions, beside=PlaceOptions)
def tradeoff(
    network: NetworkSource, max_sensors: int | None = None, **options: Unpack[TradeoffOptions]
) -> Tradeoff:
    """Place sensors for every count up to `max_sensors`, or in twelve steps up to `budget`.

    With the seven figures from `water_price` to `upkeep`, and `costs`, the result's `worth` has
    what each point adds a year to buying nothing. The arguments not listed here are `place`'s.

    Args:
        max_sensors: The most loggers in all. Every point has the `new_flow_sensors` beside them,
            and with no new loggers to place, the curve is that of the meters.
    """
    return _for_one_study(network, options).tradeoff(max_sensors, **options)
