"""The terms of the reports, each explained once."""

import re
from itertools import chain

from placement.report.sections.blocks import Report
from placement.search_registry import SEARCHES

# Each term, the pattern that shows a report to use it, and its meaning.
_TERMS = (
    ("Junction", r"junction", "A point of the hydraulic model at which pipes meet or end."),
    (
        "Alarm",
        r"alarm",
        "It is raised when the readings differ from leak-free ones as a leak would make them, "
        "and by more than noise explains.",
    ),
    (
        "Miss",
        r"\bmiss\b",
        "The distance along the pipes from where a crew is sent to the leak. The mean and the "
        "median are over all simulated leaks, alarm or no alarm; ± is a 95% interval.",
    ),
    (
        "Found",
        r"found within",
        "The leak raised the alarm, and the miss was no more than the stated distance.",
    ),
    (
        "Estimate",
        r"estimate(?!d size)",
        "A quick figure from a linear model of the network, for the bayes localizer. Simulated "
        "leaks are solved in full, and are the better guide where there are any.",
    ),
    (
        "Search area",
        r"search area",
        "The pipes that a crew is told to survey. Under bayes they hold the leak about nine "
        "times in ten.",
    ),
    ("Snapshot", r"snapshot", "One moment of the day at which the network is solved and read."),
    (
        "Localizer",
        r"localizer",
        "A method that turns readings into a place. The default, bayes, weighs how probable a "
        "leak is at each junction.",
    ),
    (
        "Detectable",
        r"detectable leaks",
        "Some instrument would respond to the leak if there were no noise.",
    ),
    (
        "Isolable pair",
        r"isolable pairs",
        "Two leaks that the instruments could tell apart if there were no noise.",
    ),
    (
        "Ambiguous group",
        r"ambiguous group",
        "Leaks of which no two are isolable, as on one branch that has no instrument.",
    ),
)


def terms_in(report: Report) -> tuple[tuple[str, str], ...]:
    """Return the terms that this report uses, each with its meaning."""
    parts = [report.caption, report.basis, *chain(*report.figures)]
    parts += chain(*((one.title, one.note, *one.text, *one.headers) for one in report.sections))
    text = " ".join(parts).lower()
    found = [(term, meaning) for term, sign, meaning in _TERMS if re.search(sign, text)]
    sets = {row[0] for one in report.appendix if one.headers[:1] == ("Set",) for row in one.rows}
    if methods := [f"{name} {one.words}" for name, one in SEARCHES.items() if name in sets]:
        found.append(("Methods", f"{'; '.join(methods)}."))
    return tuple(found)
