from dataclasses import replace

import numpy as np
import pytest

from diagnosability import Observations
from diagnosability.localizers.angle import AngleLocalizer


def test_a_signature_of_rounding_errors_is_never_the_answer(leak_model):
    model = leak_model("Net1").at(np.array([2, 5]))
    signatures = np.zeros_like(model.signatures)
    signatures[:, :, 0], signatures[:, :, 1] = (1e-10, 1e-10), (0.1, 0.3)
    seen = Observations(leaky=(model.heads - 0.2)[None], reference=model.heads[None])
    found = AngleLocalizer(replace(model, signatures=signatures)).locate(seen)
    assert found.best == [1]
    assert found.sizes == pytest.approx([0.08 / 0.1 * model.leak_size])
