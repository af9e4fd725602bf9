"""Notice that the model or the table of loggers has changed since the last run."""

from diagnosability.errors import InputError, some_of
from diagnosability.locating.locating import Locator
from diagnosability.network.model import Network
from diagnosability.watching.ledger import Ledger
from diagnosability.watching.times import iso


def note_setup(ledger: Ledger, locator: Locator) -> None:
    """Note any change in the ledger. The whole window is then judged anew, from raw readings."""
    network = locator.network
    loggers = _described(locator)
    if ledger.morning_s:
        morning = iso(ledger.morning_s)
        if network.fingerprint != ledger.network_sha256:
            _check_ids(ledger, network)
            ledger.carried = None
            text = (
                f"The model {network.name} has changed, and the readings of the last weeks are now "
                "judged by the new one. If the network itself was altered, have the crew's log "
                "ignore the days before that."
            )
            ledger.note(morning, "setup", "network", "changed", text)
        tags = sorted({tag for tag, _ in loggers.items() ^ ledger.loggers.items()})
        if tags:
            text = (
                f"The table of loggers has changed for {some_of(tags, 10)}, and now holds for the "
                "readings of the last weeks too. If a logger was moved, say so in the crew's log."
            )
            ledger.note(morning, "setup", "loggers", "changed", text)
    ledger.network_sha256, ledger.loggers = network.fingerprint, loggers


def _described(locator: Locator) -> dict[str, str]:
    network = locator.network
    described = {}
    for tag, one in locator.tags.loggers.items():
        place = network.link_ids[one.link or 0] if one.node is None else network.node_ids[one.node]
        facts = (place, one.measures, one.unit, one.elevation_m, one.offset, one.offset_unit)
        described[tag] = "|".join(map(str, facts))
    return described


def _check_ids(ledger: Ledger, network: Network) -> None:
    """Refuse a model in which the ledger's places could no longer be shown."""
    junctions, pipes = set[str](), set[str]()
    for case in ledger.cases:
        junctions.update([case.best_fit], case.chances, (one.node for one in case.leak.candidates))
        junctions.update(case.leak.search_area, *(one.search_area for one in case.leak.history))
        pipes.update(one.pipe for one in case.leak.search_pipes)
    for one in ledger.instruments:
        if one.tag == one.node and one.node not in network.node_ids:
            junctions.add(one.node)
    lost = (junctions - set(network.junction_ids)) | (pipes - set(network.link_ids))
    if lost:
        raise InputError(
            f"{network.name} is not the model that the state was made with, and lacks "
            f"{some_of(sorted(lost))}, which the ledger names. Give `state` a new folder, in which "
            "watch will catch up from the readings.",
            argument="state",
        )
