"""Simple controls and rules. Disabled ones never act, so they are left out."""

from collections.abc import Iterator
from itertools import zip_longest

from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.faults import Row
from diagnosability.network.inp.links import link_setting
from diagnosability.network.inp.times import read_hours
from diagnosability.network.inp.values import keywords, match_keyword

_CLOCKS = keywords("TIME", "CLOCKTIME")
_SIDES = keywords("ABOVE", "BELOW")
_CLAUSES = keywords("RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIOrity", "DISABLED")
_NODE_OBJECTS = keywords("NODE", "JUNCtion", "RESERvoir", "TANK")
_OBJECTS = _NODE_OBJECTS | keywords("LINK", "PIPE", "PUMP", "VALVE", "SYSTem")
_SYSTEM_VARIABLES = keywords("DEMAnd") | _CLOCKS
_JUNCTION_VARIABLES = keywords("DEMAnd", "HEAD", "GRADE", "LEVEL", "PRESsure")
_TANK_VARIABLES = _JUNCTION_VARIABLES | keywords("FILLtime", "DRAINtime")
_LINK_VARIABLES = keywords("FLOW", "STATus", "SETTing")
_STATES = keywords("OPEN", "CLOSEd", "ACTIVE")
_RELATIONS = ("=", "<>", "<", "<=", ">", ">=", "IS", "NOT", "BELOW", "ABOVE")
_RELATION_SYNONYMS = {"==": "=", "!=": "<>"}
# The clauses that may come next in each part of a rule.
_NEXT_CLAUSES = {
    "RULE": ("IF",),
    "IF": ("AND", "OR", "THEN"),
    "THEN": ("AND", "ELSE", "PRIORITY"),
    "ELSE": ("AND", "PRIORITY"),
    "PRIORITY": (),
}
# The fewest words in a clause. A second clause on the same line is sought only after that many,
# because an earlier word that looks like a keyword may be an ID.
_SHORTEST_CLAUSES = {"RULE": 1, "PRIORITY": 2, "DISABLED": 1}
_SHORTEST_STATEMENT = 5


def read_controls(draft: Draft) -> None:
    for row in draft.sections["CONTROLS"]:
        if row.words[-1].upper() != "DISABLED":
            draft.write("CONTROLS", row, _control(draft, row))
    for number, rule in enumerate(_split_rules(draft), 1):
        if all(row.words[0].upper() != "DISABLED" for row in rule):
            _read_rule(draft, rule, number)


def _control(draft: Draft, row: Row) -> str:
    draft.faults.require(row, "link", "status or setting", "IF or AT", "NODE or TIME", "value")
    if {word.upper() for word in row.words[6:]} & {"AND", "OR", "THEN", "ELSE", "LINK"}:
        cause = (
            f"{row.subject} has more than one condition or action. A control takes one of each: "
            "give each control a line of its own, or write a rule under [RULES]."
        )
        raise draft.faults.error(row, cause)
    link = draft.links.find(row, 1)
    setting = link_setting(draft, row, 2, link)
    if setting == "ACTIVE":
        cause = f"{row.subject} cannot set a link ACTIVE. Give it OPEN, CLOSED or a setting."
        raise draft.faults.error(row, cause)
    action = f"LINK {draft.links.engine_ids[link]} {setting}"
    if clock := match_keyword(row.words[4], _CLOCKS):
        return f"{action} AT {clock} {read_hours(draft, row, 5)}"
    draft.faults.require(row, "link", "setting", "IF", "NODE", "node", "ABOVE or BELOW", "level")
    draft.faults.ignore_columns(row, 8)
    node = draft.nodes.engine_ids[draft.nodes.find(row, 5)]
    side = draft.values.choice(row, 6, "comparison", _SIDES)
    return f"{action} IF NODE {node} {side} {draft.values.number(row, 7, 'level')}"


def _split_rules(draft: Draft) -> list[list[Row]]:
    rules: list[list[Row]] = []
    for row in _clauses(draft):
        if draft.values.choice(row, 0, "first word", _CLAUSES) == "RULE":
            rules.append([])
        elif not rules:
            raise draft.faults.error(row, f"{row.subject} comes before any RULE line.")
        rules[-1].append(row)
    return rules


def _clauses(draft: Draft) -> Iterator[Row]:
    """Give each clause a row of its own. EPANET refuses several on a line, or drops the later."""
    rows = draft.sections["RULES"]
    for row, following in zip_longest(rows, rows[1:]):
        words = row.words
        is_title = following and following.words[0].upper() == "IF" and _is_rule_line(words)
        while not is_title and (cut := _next_clause(words)):
            cause = f"{row.subject} holds several clauses, read as if each had a line of its own."
            if words is row.words:
                draft.faults.warn("clauses on one line", row, cause)
            yield row._replace(words=words[:cut])
            words = words[cut:]
        yield row._replace(words=words)


def _is_rule_line(words: list[str]) -> bool:
    """Whether a line starts a rule and holds no action, so that the rest of it may be a title."""
    has_action = "THEN" in map(str.upper, words[:-_SHORTEST_STATEMENT])
    return words[0].upper().startswith("RULE") and not has_action


def _next_clause(words: list[str]) -> int | None:
    """Find the column at which a second clause starts on this line, if one does."""
    clause = match_keyword(words[0], _CLAUSES) or ""
    starts = ("IF", "THEN") if clause == "RULE" else _CLAUSES.values()
    columns = range(_SHORTEST_CLAUSES.get(clause, _SHORTEST_STATEMENT), len(words))
    return next((column for column in columns if words[column].upper() in starts), None)


def _read_rule(draft: Draft, rule: list[Row], number: int) -> None:
    part = "RULE"
    lines = [f"RULE {number}"]
    for row in rule[1:]:
        clause = draft.values.choice(row, 0, "first word", _CLAUSES)
        if clause not in _NEXT_CLAUSES[part]:
            expected = " or ".join(_NEXT_CLAUSES[part] or ["RULE"])
            cause = f"{clause} is out of place in {rule[0].subject}, which needs {expected} here."
            raise draft.faults.error(row, cause)
        if clause in _NEXT_CLAUSES:
            part = clause
        read = {"IF": _premise, "PRIORITY": _priority}.get(part, _action)
        lines.append(f"{clause} {read(draft, row)}")
    if part in ("RULE", "IF"):
        unread = [*rule[0].words[2:], *(word for row in rule[1:] for word in row.words[7:])]
        if any(word.upper() in _STATES.values() or word.upper() == "SETTING" for word in unread):
            cause = f"{rule[0].subject} seems meant to act, but has no THEN before its action."
            raise draft.faults.error(rule[0], cause)
        cause = f"{rule[0].subject} has no THEN, so it does nothing; left out."
        draft.faults.warn("idle rule", rule[0], cause)
        return
    for row, line in zip(rule, lines, strict=True):
        draft.write("RULES", row, line)


def _premise(draft: Draft, row: Row) -> str:
    draft.faults.require(row, "object", "variable", "comparison", "value")
    kind = draft.values.choice(row, 1, "object", _OBJECTS)
    if kind == "SYSTEM":
        subject = kind
        variables = _SYSTEM_VARIABLES
        column = 2
    elif kind in _NODE_OBJECTS.values():
        node = draft.nodes.find(row, 2)
        variables = _JUNCTION_VARIABLES if node < draft.junction_count else _TANK_VARIABLES
        subject = f"NODE {draft.nodes.engine_ids[node]}"
        column = 3
    else:
        link = draft.links.engine_ids[draft.links.find(row, 2)]
        subject = f"LINK {link}"
        variables = _LINK_VARIABLES
        column = 3
    variable = draft.values.choice(row, column, "variable", variables)
    relation = _relation(draft, row, column + 1)
    if variable in _CLOCKS:
        return f"{subject} {variable} {relation} {read_hours(draft, row, column + 2)}"
    if len(row.words) == column + 2:
        raise draft.faults.error(row, f"{row.subject} is incomplete. It lacks: value.")
    draft.faults.ignore_columns(row, column + 3)
    state = match_keyword(row.words[column + 2], _STATES)
    value = state or draft.values.number(row, column + 2, "value")
    return f"{subject} {variable} {relation} {value}"


def _relation(draft: Draft, row: Row, column: int) -> str:
    word = row.words[column].upper()
    relation = _RELATION_SYNONYMS.get(word, word)
    if relation not in _RELATIONS:
        cause = f"the comparison of {row.subject} is {word}; use one of {', '.join(_RELATIONS)}."
        raise draft.faults.error(row, cause)
    return relation


def _action(draft: Draft, row: Row) -> str:
    draft.faults.require(row, "LINK", "link", "STATUS or SETTING", "IS", "value")
    draft.faults.ignore_columns(row, 6)
    link = draft.links.find(row, 2)
    setting = link_setting(draft, row, 5, link)
    if setting not in _STATES.values():
        draft.values.not_negative(row, 5, "status or setting")
    elif setting == "ACTIVE":
        cause = f"{row.subject} does nothing, in EPANET too. Give the valve a SETTING instead."
        draft.faults.warn("idle action", row, cause)
    variable = "STATUS" if setting in _STATES.values() else "SETTING"
    return f"LINK {draft.links.engine_ids[link]} {variable} IS {setting}"


def _priority(draft: Draft, row: Row) -> str:
    draft.faults.require(row, "value")
    return str(draft.values.number(row, 1, "value"))
