"""What a crew is told of one leak: where to start, and which pipes to survey in what order."""

from itertools import accumulate

from diagnosability.errors import some_of
from diagnosability.locating.location import FoundLeak
from placement.report.document import LOG_FILE
from placement.report.places import Places
from placement.report.sections.blocks import Row, Section, bars, first_rows, metres, shown, table
from placement.report.survey_log import log_bytes

NUMBERS = "The numbers are those of the list of pipes, and the survey starts at 1."
_MOST_PIPES, _FEWEST_PIPES, _BRIEF_PIPES = 150, 12, 5


def survey_m(leak: FoundLeak) -> float:
    """Return the metres of pipe to survey, counting each pipe whole.

    Results saved by version 0.1 list no pipes, and give only the junctions' share of them.
    """
    return sum(one.length_m for one in leak.search_pipes) or leak.search_area_pipe_m


def chance(probability: float) -> str:
    """Format a probability, but never as 100%, since no model is good enough to be certain."""
    return f"{probability:.0%}" if probability < 0.995 else ">99%"


def at(places: Places | None, name: str, *, is_link: bool = False) -> str:
    """The coordinates in brackets, to follow an ID. Empty where there are none."""
    where = places.of(name, is_link=is_link) if places else None
    return f" (at {where})" if where else ""


def start(leak: FoundLeak, places: Places | None) -> str:
    """The first pipe of a leak that has pipes to survey."""
    pipe = leak.search_pipes[0].pipe
    return f"pipe {pipe}{at(places, pipe, is_link=True)}"


def pipes_to_survey(leak: FoundLeak, places: Places | None, leaks_on_page: int) -> Section:
    """List a leak's pipes in order. The more leaks share the page, the fewer pipes each lists."""
    if not leak.search_pipes:
        area = f"Search the pipes at {some_of(leak.search_area, 30)}."
        return Section("Where to search", text=(area,), brief=())
    pipes = leak.search_pipes[: max(_MOST_PIPES // leaks_on_page, _FEWEST_PIPES)]
    walked = accumulate(one.length_m for one in pipes)
    probabilities_so_far = [*accumulate(one.probability or 0 for one in pipes)]
    is_weighed = pipes[0].probability is not None
    rows = [
        {
            "No.": f"{number}",
            "Pipe": one.pipe,
            **_whereabouts(places, one.pipe),
            "Length": metres(one.length_m),
            "Length so far": metres(so_far),
            "Probability": shown(one.probability, ".1%"),
            "Probability so far": chance(share) if is_weighed else None,
        }
        for number, (one, so_far, share) in enumerate(
            zip(pipes, walked, probabilities_so_far, strict=True), 1
        )
    ]
    note = "The best fit comes first."
    if is_weighed:
        note = "The most probable metres come first, and pipes that join are kept together."
    if places and places.is_drawn:
        note += " Coordinates are of each pipe's middle."
    if len(pipes) < len(leak.search_pipes):
        note += f" These are the first {len(pipes)} of {len(leak.search_pipes):,} pipes."
    note += (
        f" The file {LOG_FILE} has every pipe as a row of the crew's log: fill in the time of each "
        "that was surveyed with nothing found."
    )
    return table(
        "Pipes to survey, in order",
        rows,
        note,
        kind="checklist",
        attachment=(LOG_FILE, log_bytes([leak])),
        minor=("Between", "Length", "Probability"),
        gauges=bars(probabilities_so_far) if is_weighed else (),
        brief=first_rows(len(rows), _BRIEF_PIPES),
    )


def _whereabouts(places: Places | None, pipe: str) -> Row:
    if places is None:
        return {}
    network = places.network
    ends = network.ids(network.link_nodes[network.links([pipe])[0]])
    return {"Between": ", ".join(ends), places.heading: places.of(pipe, is_link=True)}


def directions(leak: FoundLeak, places: Places | None) -> tuple[str, ...]:
    """The paragraphs above a leak's list."""
    guess = f"The best guess is junction {leak.node}{at(places, leak.node)}."
    if leak.search_pipes:
        guess += f" Start the survey on {start(leak, places)}."
    return (guess, *temporary_logger(leak, places).text)


def temporary_logger(leak: FoundLeak | None, places: Places | None) -> Section:
    if not leak or not leak.next_logger or leak.next_logger_area_pipe_m is None:
        return Section("")
    gain = 1 - leak.next_logger_area_pipe_m / max(leak.search_area_pipe_m, 1)
    text = (
        f"A temporary logger at junction {leak.next_logger}{at(places, leak.next_logger)} would "
        f"narrow the search area most: by about {gain:.0%}, after one more day of readings."
    )
    note = "Its elevation must be known as well as it reads, since it has no leak-free day."
    return Section("To narrow the search", note=note, text=(text,), brief=())
