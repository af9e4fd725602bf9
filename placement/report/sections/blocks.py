"""What a report is made of. The terminal, the page and the notebook all show these."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from diagnosability.errors import separator
from diagnosability.evaluation.scores import Score

Row = Mapping[str, str | None]
Order = tuple[str, str | tuple[str, ...]]
"""What to do, and where: in words, or as a `listing` whose names the page keeps whole."""

# Matches a cell that starts with a number, which may have a sign and a currency before it.
_AMOUNT = re.compile(r"[-+±]?(\w?[^\w\s])?\d([\d,.]*\d)?($|[ %×/])")
FEW_TRIALS = 30
"""A share of fewer simulated leaks than this can be off by 18 points or more."""

# Widths in characters.
_SHORT_CELL = 14  # A cell with words stays on one line up to this.
_SHORT_FIGURES = 26  # A cell of figures does up to this.
_NARROW_TABLE = 36  # A table fits a phone up to this.
# These columns hold IDs, though all their cells may be digits.
_OF_IDS = ("Near", "Pipe", "Between", "Junction", "Junctions", "Other", "At", "Our answer")


@dataclass(frozen=True)
class Gauge:
    """A small picture in a table's row. Positions run from 0 at its left to 1 at its right."""

    start: float
    end: float
    """Of a bar, or of a band that marks stand on."""
    dot: float | None = None
    ring: float | None = None


@dataclass(frozen=True)
class Section:
    """A heading with paragraphs, a picture and a table of formatted text; any may be absent."""

    title: str
    headers: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    note: str = ""
    text: tuple[str, ...] = ()
    picture: str = ""
    """The name of a map or a chart."""
    numbered_on: str = ""
    """The name of the map on which the rows' pipes bear their numbers."""
    attachment: tuple[str, bytes] | None = None
    """The name and the content of a CSV file that the page offers to save."""
    kind: Literal["table", "checklist", "places", "sheets", "list"] = "table"
    """Sheets show each row as a card of its own. A list shows `text` as items. The cells of
    places hold lists of sites, which are never set flush right."""
    marked: int | None = None
    """The row to stand out."""
    gauges: tuple[Gauge, ...] = ()
    """One a row."""
    brief: tuple[int, ...] | None = None
    """The rows that the terminal shows beside `text` without details; None for nothing at all."""
    minor: tuple[str, ...] = ()
    """The headers of the columns that the terminal leaves out without details."""

    def __bool__(self) -> bool:
        return bool(self.rows or self.text or self.picture)

    def is_numeric(self, column: int) -> bool:
        """Say whether a column is set flush right, as it is if at least half its cells are numbers.

        The first column never is, nor are IDs.
        """
        if column == 0 or self.kind == "places" or self.headers[column] in _OF_IDS:
            return False
        cells = [row[column] for row in self.rows if row[column]]
        return 2 * sum(bool(_AMOUNT.match(one)) for one in cells) >= len(cells)

    @staticmethod
    def is_unbreakable(cell: str) -> bool:
        """Whether it is kept on one line."""
        return len(cell) <= (_SHORT_CELL if re.search(r"[^\W\d]{2}", cell) else _SHORT_FIGURES)

    @property
    def is_wide(self) -> bool:
        """Whether a phone lacks the room for its columns."""
        needs = (
            max(
                len(cell) if self.is_unbreakable(cell) else 10 for cell in (*header.split(), *cells)
            )
            for header, *cells in zip(self.headers, *self.rows, strict=True)
        )
        gauge_width = 4 if self.gauges else 0
        return len(self.headers) > 4 or sum(needs) + gauge_width > _NARROW_TABLE


@dataclass(frozen=True, kw_only=True)
class Report:
    """A whole report. The fields up to `signatures` are the decision, which fits on one page."""

    kind: str
    subject: str
    description: str = ""
    """The model's own title."""
    doubt: str = ""
    """What must be read before the headline."""
    headline: str
    last_reading: str = ""
    """The time of the last reading, from which a daily page says how old it is when opened."""
    orders: tuple[Order, ...] = ()
    reason: str = ""
    figures: tuple[tuple[str, str], ...] = ()
    """Each a value and what it is."""
    opening: tuple[Section, ...] = ()
    picture: str = "map"
    caption: str = ""
    basis: str = ""
    """The conditions under which the figures hold."""
    signatures: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    body: tuple[Section, ...] = ()
    appendix: tuple[Section, ...] = ()
    terms: tuple[tuple[str, str], ...] = ()
    is_repeatable: bool = True
    """True where a configuration is saved with it."""

    @property
    def sections(self) -> tuple[Section, ...]:
        return (*self.opening, *self.body, *self.appendix)


def table(title: str, rows: Sequence[Row], note: str = "", **more: Any) -> Section:
    """Make a section from rows of cells by heading. Columns that no row fills are left out."""
    headers = tuple(name for name in (rows[0] if rows else ()) if any(row[name] for row in rows))
    cells = tuple(tuple(row[name] or "" for name in headers) for row in rows)
    return replace(Section(title, headers, cells, note), **more)


def listed(title: str, items: Iterable[str], note: str = "") -> Section:
    return Section(title, note=note, text=tuple(items), kind="list")


def listing(names: Sequence[str], most: int) -> tuple[str, ...]:
    """The first few names, each with its punctuation: ('a,', 'b', 'and 12 more')."""
    *others, last = names[:most]
    mark = separator(names[:most])
    rest = [f"and {len(names) - most:,} more"] if len(names) > most else []
    return (*(name + mark for name in others), last, *rest)


def present(*sections: Section) -> tuple[Section, ...]:
    """Return the sections that are not empty."""
    return tuple(filter(None, sections))


def first_rows(count: int, most: int) -> tuple[int, ...]:
    return tuple(range(min(count, most)))


def bars(shares: Iterable[float | None]) -> tuple[Gauge, ...]:
    """Make a bar for each share, or none at all if any share is unknown."""
    given = list(shares)
    return () if None in given else tuple(Gauge(0, min(one or 0, 1)) for one in given)


def shown(value: float | None, form: str = ",.0f", unit: str = "") -> str | None:
    return None if value is None else f"{value:{form}}{unit}"


def metres(value: float | None) -> str | None:
    return shown(value, "z,.0f", " m")


def added(value: float | None) -> str | None:
    return shown(value, "+z,.0f", " m")


def length(value_m: float) -> str:
    return f"{value_m / 1000:,.1f} km" if value_m >= 999.5 else f"{value_m:,.0f} m"


def share(part: int, whole: int) -> str | None:
    """Format a percentage, rounded down so that 100% means all."""
    return f"{1000 * part // whole / 10:g}%" if whole else None


def roughness(trials: int) -> str:
    """A further sentence for figures that rest on a handful of trials.

    The 95% interval of a share p of n trials is ±1.96 √(p (1 − p) / n), which is widest at a half.
    """
    if trials >= FEW_TRIALS:
        return ""
    points = 98 / max(trials, 1) ** 0.5
    return f" So few leaks give only rough figures: a share can be off by {points:.0f} points."


def mean_miss(score: Score) -> str:
    half_width = score.mean_distance_ci_m[1] - score.mean_distance_m
    return f"{score.mean_distance_m:,.0f} ±{half_width:,.0f} m"


def found_share(score: Score) -> float:
    """Return the share of leaks that were found.

    Results saved by version 0.1 have only the share of near answers, alarm or no alarm.
    """
    return score.within_300m if score.found_within_radius is None else score.found_within_radius


def found_cell(score: Score | None) -> Row:
    if score is None:
        return {}
    is_old = score.found_within_radius is None
    heading = "Within 300 m" if is_old else f"Found within {score.radius_m:,.10g} m"
    return {heading: f"{found_share(score):.0%}"}


def survey_cell(score: Score | None) -> str | None:
    """The pipe in the search area of a leak that raises the alarm."""
    return length(score.survey_pipe_m) if score and score.survey_pipe_m else None


def moment(time: str | None) -> str | None:
    """An ISO 8601 time, or a duration such as P12DT7H, as people write it."""
    if time is None:
        return None
    if elapsed := re.fullmatch(r"P(\d+)DT(\d+)H(?:(\d+)M)?.*", time):
        days, hours, minutes = (int(one or 0) for one in elapsed.groups())
        return f"day {days}, {hours:02}:{minutes:02}"
    return time.replace("T", " ")[:16] if re.match(r"\d{4}-", time) else time
