import itertools

import numpy as np
import pytest

from placement.search.cosine_kmeans import representatives


def test_rows_cluster_by_direction_not_by_size():
    angles = np.radians([-5, 0, 5, 55, 60, 65, 170, 175, 180])
    sizes = np.array([1e3, 1e-200, 1, 1e-3, 1e200, 7, 1, 2, 1e-6])
    rows = sizes[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    assert representatives(rows, 3, seed=0).tolist() == [1, 4, 7]


def test_the_best_partition_of_a_few_rows_is_found():
    rng = np.random.default_rng(0)
    for _ in range(5):
        rows = rng.normal(size=(2, 4))[np.arange(10) % 2] + 0.2 * rng.normal(size=(10, 4))
        unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        splits = [np.array([0, *bits]) > 0 for bits in itertools.product([0, 1], repeat=9)]
        best = max(splits, key=lambda s: sum(np.linalg.norm(unit[m].sum(0)) for m in (s, ~s)))
        nearest = [np.flatnonzero(m)[np.argmax(unit[m] @ unit[m].sum(0))] for m in (best, ~best)]
        assert representatives(rows, 2, seed=0).tolist() == sorted(nearest)


@pytest.mark.parametrize(("count", "expected"), [(0, []), (2, [1, 3]), (3, [0, 1, 3])])
def test_rows_of_zeros_come_last(count, expected):
    rows = np.array([[0, 0], [1, 0], [0, 0], [0, 1.0]])
    assert representatives(rows, count, seed=0).tolist() == expected


def test_identical_rows_still_give_the_count():
    assert len(set(representatives(np.ones((9, 3)), 4, seed=0))) == 4
    assert len(representatives(np.ones((3, 3)), 4, seed=0)) == 3


def test_the_seed_decides():
    rows = np.random.default_rng(0).normal(size=(200, 5))
    first, again, other = (representatives(rows, 20, seed).tolist() for seed in (1, 1, 2))
    assert first == again != other
