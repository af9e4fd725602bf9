"""The searches by name. Nothing heavy is imported, so that the command's help comes at once."""

from typing import NamedTuple


class Search(NamedTuple):
    """Functions are named as `module:function`, within `placement.search`."""

    choose: str
    """From a `Task` to a `Selection`."""
    words: str
    """What it does, for a report's list of terms."""
    choose_series: str | None = None
    """For rising budgets at once, if that is quicker than one after another."""
    own_options: tuple[str, ...] = ()
    """Those that no other search heeds."""


SEARCHES = {
    "distance": Search(
        "methods:distance",
        "chooses the sites at which the model expects the most leaks to be found, "
        "or with matched days the least miss",
        choose_series="methods:distance_series",
    ),
    "structural": Search(
        "methods:structural",
        "chooses those with the most isolable pairs",
        choose_series="methods:structural_series",
    ),
    "clustered": Search(
        "methods:clustered",
        "does the same among sites that stand for groups of like ones",
        own_options=("clusters",),
    ),
    "coverage": Search(
        "methods:coverage",
        "chooses those at which most leaks stand above the noise",
        own_options=("share", "redundancy"),
    ),
    "kmeans": Search("methods:kmeans", "takes the middle site of each group of like ones"),
    "kmedoids": Search("methods:kmedoids", "takes the most central site of each neighbourhood"),
    "qr": Search("methods:qr", "takes in turn the site least like those before"),
    "random": Search("methods:random", "draws sites by lot"),
}
