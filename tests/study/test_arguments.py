from functools import partial

import numpy as np
import pandas as pd
import pytest
import wntr

from diagnosability import Assumptions, Findings, InputError
from diagnosability.network.examples import find_example
from placement import evaluate, load_result, place, run


class Always:
    def __init__(self, model, answer=0):
        self.answer = answer

    def locate(self, observations):
        return Findings(np.full(len(observations.leaky), self.answer))


class Bare(Always):
    def locate(self, observations):
        return super().locate(observations).best


def test_numpy_numbers_give_the_same_result_as_plain_ones():
    results = [
        place(
            "Net1", whole(2), trials=whole(9), assumptions=Assumptions(whole(5), snapshots=whole(2))
        )
        for whole in (int, np.int64)
    ]
    assert results[0].to_dict() == results[1].to_dict()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sensors": "3"}, "sensors must be a whole number"),
        ({"assumptions": "field"}, "assumptions must be"),
        ({"costs": [1000]}, "`costs` must be a file, or a dictionary"),
        ({"costs": pd.DataFrame({"id": ["10"], "cost": [1]})}, "not DataFrame"),
        ({"fixed": 10}, "`fixed` must be IDs"),
        ({"method": ["distance"]}, "is not one of"),
        ({"method": lambda model: None}, "objective"),
        ({"localizers": Bare}, "must return Findings"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        place("Net1", **{"sensors": 1, "method": "structural", "trials": 4} | arguments)


def test_an_assumption_of_the_wrong_type_is_named():
    with pytest.raises(InputError, match="`leak_size_lps` must be a number"):
        Assumptions(leak_size_lps="3")


def test_localizers_of_one_name_are_all_scored():
    sweep = [partial(Always, answer=answer) for answer in (0, 5)]
    scores = evaluate("Net1", "12", localizers=sweep, trials=20).placements[0].evaluation
    assert len({score.mean_distance_m for score in scores.values()}) == 2


def test_a_model_in_memory_never_passes_for_the_example_of_its_name(tmp_path):
    model = wntr.network.WaterNetworkModel(str(find_example("Net1")[1]))
    place(model, 1, method="structural", evaluate=False).save(tmp_path)
    with pytest.raises(InputError, match="network was a Python object"):
        run(tmp_path / "config.toml")
    with pytest.raises(InputError, match="give it to load_result"):
        load_result(tmp_path).figures()
    assert "map" in load_result(tmp_path, model).figures()
