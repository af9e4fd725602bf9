"""Put the changes of the ledger's leaks in words, and say each warning only once."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from diagnosability.errors import some_of
from diagnosability.files.times import DAY_S
from diagnosability.locating.location import describe
from diagnosability.watching.entries import Notice, WatchedLeak
from diagnosability.watching.ledger import Ledger, Remark, Said
from diagnosability.watching.times import iso, spoken

_FORGOTTEN_AFTER_S = 7 * DAY_S  # A warning that has not held for so long is new when it returns.


def leak_news(before: WatchedLeak | None, leak: WatchedLeak, is_by_crew: bool) -> str:
    """What to say of a leak whose status has changed."""
    name = f"Leak {leak.id}"
    if leak.status == "dismissed":
        cause = "by the crew's log" if is_by_crew else "as the readings no longer show it"
        return f"{name} near junction {leak.node} is dismissed, {cause}."
    if leak.repaired:
        verb = "was" if is_by_crew else "seems to have been"
        return (
            f"{name} near junction {leak.node} {verb} repaired on {spoken(leak.repaired)}. It lost "
            f"about {leak.water_lost_m3:,.0f} m³."
        )
    answer = describe(replace(leak, onset=leak.onset and spoken(leak.onset)))
    if before is not None and before.status == "repaired":
        return f"{name} is open again, as it still seems to run. {answer}"
    return f"{name} is {leak.status}. {answer}"


def summary_of(ledger: Ledger, leaks: Sequence[WatchedLeak], mornings: int) -> str:
    """The doubts, the open leaks and the instruments that need a visit."""
    until = spoken(ledger.morning_s)
    sentences = [
        f"The readings reach {until}." if mornings else f"No readings have come since {until}."
    ]
    sentences += [text for rank, text in ledger.remarks if rank == 1]
    for leak in (leak for leak in leaks if leak.is_open):
        if leak.found:
            sentences.append(f"Leak {leak.id} has been found, and awaits its repair.")
        else:
            sentences.append(leak_news(None, leak, is_by_crew=False))
    if not any(leak.is_open for leak in leaks):
        sentences.append("No leak is open.")
    for status in ("silent", "faulty"):
        if tags := [one.tag for one in ledger.instruments if one.status == status]:
            sentences.append(f"{some_of(tags)} {'is' if len(tags) == 1 else 'are'} {status}.")
    return " ".join(sentences)


def notices_of(ledger: Ledger, remarks: Iterable[Remark]) -> dict[str, Said]:
    """Each of the remarks as a notice, under the words by which it is known from day to day."""
    counts: Counter[str] = Counter()
    holding = {}
    for rank, text in sorted(dict.fromkeys(remarks), key=lambda remark: remark[0]):
        words = _lasting_words(text)
        counts[words] += 1
        key = f"{words} {counts[words]}"
        notice = Notice(text=text, rank=rank, since="")
        said = ledger.said.get(key)
        if said is None or said.held_s < ledger.morning_s - _FORGOTTEN_AFTER_S:
            notice = replace(notice, since=iso(ledger.morning_s))
        else:
            notice = replace(notice, since=said.notice.since, is_new=False)
        holding[key] = Said(notice, ledger.morning_s)
    return holding


def _lasting_words(text: str) -> str:
    """The text without its times, counts and file names, which change from day to day."""
    words = (word.strip(".,:;()") for word in text.split())
    return " ".join(word for word in words if word.isalpha() and word not in ("and", "more"))
