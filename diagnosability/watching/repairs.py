"""Tell from the readings when a reported leak has been repaired.

The engine asks much before it believes that a leak has stopped, because unknown leaks seldom do.
Of a reported leak we know more: where it is, how large it is, and that a crew is after it. Its
repair would raise the readings by its own signature, from one hour on. So

    odds of a repair = Σ over hours and junctions of prior × likelihood ratio of that rise,

over the prior chance that it still runs. The wait for the crew is taken to be exponential.

A *case* is a leak in the ledger, and its *sighting* is that leak as this morning's readings show
it. The *engine* is the search that explains those readings, as it does for `locate`.
"""

import numpy as np
from scipy.special import log_softmax

from diagnosability.files.times import DAY_S
from diagnosability.inference.courses import Course
from diagnosability.inference.hypotheses import Event, Kind
from diagnosability.localizers.evidence import log_evidence, log_sum_exp
from diagnosability.watching.ledger import Case
from diagnosability.watching.sightings import Sighting, View
from diagnosability.watching.times import seconds

_MEAN_WAIT_S = 14 * DAY_S  # From the report of a leak to its repair.
_SIZE_ERROR = 0.35  # The standard deviation of a leak's size, as a share of our estimate.
_JUNCTIONS = 30  # So many of the likeliest junctions are weighed.


def repair_time(view: View, case: Case, sighting: Sighting | None) -> float | None:
    """When the leak was repaired, or None if it is more likely to be running still.

    It is also None where the engine or the crew's log has the last word.
    """
    leak, found = case.leak, view.found
    if leak.reported is None or not leak.size_lps or not _is_in_question(view, case, sighting):
        return None
    town = found.periods.town
    size = leak.size_lps / 1000 / town.leak_size
    if sighting is None:
        junction = town.plan.network.junction_catalogue.position(case.best_fit)
        running = Event(Kind.LEAK, junction, Course(case.onset_s - view.origin_s), size)
    else:
        running = sighting.event
    search, others = found.search, [event for event in found.events if event is not running]
    excess = max(search.excess, running.excess)
    places = search.places(Kind.LEAK, running.course, search.without(others), excess).logs
    junctions = np.argsort(-places)[:_JUNCTIONS]
    # A repair is a leak's step with the opposite sign, beside the leak that runs on.
    products, energies = search.steps(Kind.LEAK, search.without([*others, running]), junctions)
    sizes = [(1.0, size, _SIZE_ERROR * size)]
    ratios = log_evidence(-products / excess, energies / excess, sizes)[0]
    by_period = log_sum_exp(ratios + log_softmax(places[junctions]), axis=1)

    # The prior chance of a repair in each period, from the morning of the report on.
    times = view.origin_s + found.periods.times
    still_running = np.exp(-(times - seconds(leak.reported)).clip(0) / _MEAN_WAIT_S)
    chances = -np.diff(still_running, prepend=still_running[0])
    log_odds = by_period + np.log(chances / still_running[-1] + 1e-300)
    repair_s = float(times[log_odds.argmax()])
    # What stops within a day is a draw of water, which the engine tells from a leak.
    return repair_s if log_sum_exp(log_odds) > 0 and repair_s > case.onset_s + DAY_S else None


def _is_in_question(view: View, case: Case, sighting: Sighting | None) -> bool:
    """A leak is tested only while the window shows its onset, so that a mistake can be undone."""
    if case.is_closed_by_crew or case.leak.status == "dismissed":
        return False
    if sighting is None:
        return case.leak.is_open and view.can_place(case)
    return sighting.is_onset_seen and not sighting.has_ended
