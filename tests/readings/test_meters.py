import numpy as np
import pytest

from diagnosability.readings.meters import metered_district
from tests.models import looped


@pytest.mark.parametrize(
    ("inlets", "outlets", "district"),
    [(["P0"], [], "ABCDEFGH"), (["F"], ["P8"], "BCDEFG"), (["P5", "P7"], [], "FGH")],
)
def test_meters_on_links_enclose_their_district(from_text, inlets, outlets, district):
    network, warnings = from_text(looped()), []
    found = metered_district(network, inlets, outlets, warnings)
    assert ("".join(network.ids(np.flatnonzero(found))), warnings) == (district, [])


def test_a_meter_on_one_side_of_a_loop_encloses_nothing(from_text):
    warnings = []
    assert metered_district(from_text(looped()), ["P5"], [], warnings) is None
    assert "do not enclose a district" in warnings[0]
