import numpy as np
import pytest
from scipy.linalg import block_diag

from diagnosability.model.covariance import Covariance, Term, whiteners

SNAPSHOTS, CHANNELS = 5, 3


@pytest.fixture(scope="module")
def covariance():
    random, steps = np.random.default_rng(0), np.arange(SNAPSHOTS)
    fading, lasting = 0.7 ** np.abs(steps[:, None] - steps), np.ones((SNAPSHOTS, SNAPSHOTS))
    shape = (SNAPSHOTS, CHANNELS)
    return Covariance(
        (
            Term(2 * fading, random.normal(size=(*shape, 4))),
            Term(lasting, random.normal(size=(*shape, 2))),
            Term(fading, random.normal(size=(*shape, 8)), by_town=True),
            Term(lasting, random.normal(size=shape)),
            Term(np.eye(SNAPSHOTS), random.uniform(1, 2, shape)),
        )
    )


@pytest.fixture(scope="module")
def dense(covariance):
    total = 0
    for term in covariance.terms:
        factors = [np.diag(one) if one.ndim == 1 else one for one in term.factors]
        causes = np.kron(term.correlation, np.eye(factors[0].shape[1]))
        total += block_diag(*factors) @ causes @ block_diag(*factors).T
    return total


def test_the_whole_its_blocks_and_its_parts_equal_dense_algebra(covariance, dense):
    np.testing.assert_allclose(covariance.joint(), dense)
    table = dense.reshape(SNAPSHOTS, CHANNELS, SNAPSHOTS, CHANNELS)
    np.testing.assert_allclose(covariance.blocks, np.einsum("titj->tij", table))
    part = covariance.at(np.array([4, 1])).of(np.array([2, 0]))
    np.testing.assert_allclose(part.joint(), dense[np.ix_([14, 12, 5, 3], [14, 12, 5, 3])])
    whitener = whiteners(dense)
    np.testing.assert_allclose(whitener @ dense @ whitener.T, np.eye(len(dense)), atol=1e-9)


@pytest.mark.parametrize("sums", [1, 3])
def test_weighted_sums_and_their_draws_equal_dense_algebra(covariance, dense, sums):
    random = np.random.default_rng(1)
    weights = random.normal(size=(sums, SNAPSHOTS))
    summing = np.kron(weights, np.eye(CHANNELS))
    expected = summing @ dense @ summing.T
    np.testing.assert_allclose(covariance.joint(weights), expected)
    drawn, scales = covariance.draw(40_000, random, weights), np.sqrt(expected.diagonal())
    assert np.abs((np.cov(drawn.T) - expected) / np.outer(scales, scales)).max() < 0.04
