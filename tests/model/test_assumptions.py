from dataclasses import asdict, replace

from diagnosability import Assumptions


def test_what_was_left_out_follows_the_conditions_through_replace():
    assert replace(Assumptions(), conditions="lab") == Assumptions(conditions="lab")
    there_and_back = replace(
        replace(Assumptions(snapshots=2), conditions="lab"), conditions="field"
    )
    assert there_and_back == Assumptions(snapshots=2)


def test_what_was_given_stays_even_where_it_equals_a_default():
    field, wanted = Assumptions(), Assumptions(conditions="lab", demand_noise=0.2)
    assert field.demand_noise == 0.2
    assert replace(Assumptions(demand_noise=0.2), conditions="lab") == wanted
    assert replace(field, conditions="lab", demand_noise=0.2) == wanted
    assert replace(Assumptions(conditions="lab"), demand_noise=field.demand_noise) == wanted
    assert Assumptions(**asdict(wanted)) == wanted
