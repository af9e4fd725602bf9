"""How well a column's heading fits a role, such as `node` or `cost`.

A heading is *exact* if it is one of the role's nouns, with no other words than those that may go
with it: 'Node ID' and 'Unit cost (EUR)'. It is *loose* if it only mentions the role, as 'Node
elevation' and 'UTC offset' do.
"""

import re
from dataclasses import dataclass
from enum import IntEnum

from diagnosability.files.table_format import TableFormat
from diagnosability.files.words import Words


class Fit(IntEnum):
    NONE = 0
    LOOSE = 1
    EXACT = 2
    STATED = 3
    """The user said so, with `column`."""


@dataclass(frozen=True)
class _Role:
    nouns: Words
    companions: Words
    """The words that may stand beside a noun in an exact heading."""
    hints: Words
    """Further words that make a heading loose."""


def _role(nouns: str, companions: str, hints: str = "") -> _Role:
    return _Role(Words(nouns), Words(companions), Words(f"{nouns} {hints}"))


_LABELS = "id ids no nr num nummer number numero name ref code"
_OF_THE_MODEL = f"{_LABELS} model epanet inp nearest"
_OF_A_LOGGER = "logger sensor transducer gauge m ft"
_ASSETS = """
    asset assets assetid chamber chambers manhole pit washout fh facility facilityid poteau
    bouche pi regard arqueta camara pozzetto hydrant* hidrant* idrant* brandkraan* schacht* гидрант
    消火栓
"""
_ROLES = {
    "node": _role(
        "node nodes nodeid junction junctions junctionid junc jct knoten knotennr knotennummer "
        "knoop knooppunt nodo nodos nodi nudo nudos noeud noeuds nœud nœuds uzel węzeł düğüm узел "
        "узла 节点 節点",
        _OF_THE_MODEL,
        "node* junction* knoten* knoop* tank",
    ),
    "link": _role(
        "link links linkid pipe pipes pipeid rohr leitung leiding strang tubo tuberia tuberias "
        "tramo linea tubazione condotta conduite troncon canalisation trecho tubulacao rura труба "
        "трубы участок 管段 管道",
        _OF_THE_MODEL,
        "link* pipe* rohr* leitung* leiding* strang*",
    ),
    "name": _role(
        f"name names label nombre nom nome naam bezeichnung nazwa имя название 名称 {_ASSETS} "
        "id site sensor logger meter tag",
        _LABELS,
        "ref reference code codigo codice station serial",
    ),
    "cost": _role(
        "cost costs price coste costo custo cout kosten preis precio prix",
        "unit per each in logger sensor meter site install installation eur euro euros usd gbp chf",
        "value eur usd gbp",
    ),
    "weight": _role(
        "weight weights peso gewicht poids risk likelihood probability consequence bursts breaks "
        "failures roturas schäden",
        "leak burst pipe number no of past score",
        "value priority leaks repairs count",
    ),
    "district": _role(
        "district districts dma pma zone sector distrito distretto zona secteur settore setor "
        "bezirk gebiet messzone druckzone wijk",
        _LABELS,
    ),
    "diameter": _role(
        "diameter diam dia dn bore size diametro diametre durchmesser nennweite",
        "pipe meter nominal mm cm m in inch inches",
    ),
    "tag": _role("tag tags tagname", f"{_LABELS} scada logger sensor", "logger sensor name"),
    "measures": _role("measures measure quantity", "measured"),
    "unit": _role("unit units uom", "engineering"),
    "elevation": _role("elevation elev", _OF_A_LOGGER),
    "offset": _role("offset", f"{_OF_A_LOGGER} zero pressure calibration bar kpa psi"),
}
_BRACKETS = re.compile(r"[(\[][^)\]]*[)\]]")
_OWN_NUMBERS = Words(
    f"{_ASSETS} no n nr num nummer numero number lfd row line item index rank order seq fid oid "
    "gid objectid pos lp serial"
)
_MEASURES = Words(
    """
    x y z m mm km lps lost elevation elev cota altitude höhe length longitud länge longueur
    diameter diam dn size bore depth pressure demand distance year ano jahr annee anno date fecha
    datum time count material roughness type cost costs price coste costo custo cout kosten preis
    precio prix weight
    """
)


def fit(heading: str, role: str, table_format: TableFormat) -> Fit:
    """How well a heading fits a role. One that the user gave a role fits that role alone."""
    if stated := table_format.roles_of(heading):
        return Fit.STATED if role in stated else Fit.NONE
    known = _ROLES[role]
    bare = _BRACKETS.sub(" ", heading)
    if role == "node" and "nó" in heading.casefold().split():  # Without its accent it is 'no'.
        return Fit.EXACT
    other_words = known.nouns.removed_from(bare)
    if known.nouns.occur_in(bare) and not known.companions.removed_from(other_words):
        return Fit.EXACT
    return Fit.LOOSE if known.hints.occur_in(heading) else Fit.NONE


def names_measure(heading: str) -> bool:
    """Whether a heading names a quantity, such as 'Cost', whose values are IDs only by chance."""
    return _MEASURES.occur_in(heading)


def names_own_numbers(heading: str) -> bool:
    """Whether it announces a numbering of the user's own, as 'Hydrant ID' and 'No.' do."""
    return heading in ("#", "№") or _OWN_NUMBERS.occur_in(heading)
