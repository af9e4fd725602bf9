"""Write docs/reference/api.md from the docstrings. Run it as `python -m docs.write_api`."""

import ast
import dataclasses
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import diagnosability
import placement
from diagnosability.localizers.registry import LOCALIZERS, find_localizer
from placement.search_registry import SEARCHES as METHODS

PAGE = Path(__file__).parent / "reference" / "api.md"
_SEARCHES = {
    "distance": "distance.search:distance_search",
    "structural": "structural.search:structural_frontier",
    "clustered": "structural.clustered:clustered_search",
    "coverage": "coverage.search:coverage_search",
    **{name: f"baselines:{name}_sites" for name in ("kmeans", "kmedoids", "qr", "random")},
}
_HEAD = """# Python reference

Every placement method, localizer and public name. [The guide](../guides/python.md) comes first.
`python -m docs.write_api` writes this page from the docstrings, and the tests run its examples.
"""
_OF_METHODS = """Give one as `method` to `place`, `tradeoff` or `benchmark`.
The examples share this start:

```pycon
>>> from diagnosability import Assumptions
>>> from placement import labelled_trials, place
>>> assumed = Assumptions(leak_size_lps=10, snapshots=2, conditions="lab")
```"""
_OF_A_METHOD = """```pycon
>>> place("Net1", 2, method="{name}", evaluate=False, assumptions=assumed).best.count
2
```"""
_OF_LOCALIZERS = """Give one as `localizer` to `locate`, or among the `localizers` of a study.
A *residual* is a leak-free day's reading less a leaky day's, and a *signature* the residuals that a
nominal leak would cause. [Localizers](../methods/localizers.md) says where each departs from
its paper.
The examples share these leaks:

```pycon
>>> leaks = labelled_trials("Net1", "11,23,31,32", trials=20, assumptions=assumed)
```"""
_OF_A_LOCALIZER = """```pycon
>>> leaks.score("{name}").trials
20
```"""
_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Notes|Examples?|References):\n", re.M)


def page() -> str:
    parts = [_HEAD.strip(), _contents(), "## Placement methods", _OF_METHODS]
    for name in METHODS:
        described = _SEARCHES.get(name, METHODS[name].choose)
        text = inspect.getdoc(pkgutil.resolve_name(f"placement.search.{described}"))
        # Its arguments and notes are about the function within, which users do not call.
        body = _markdown(text, only=("References",))
        parts += [f"### Method {name}", body, _OF_A_METHOD.format(name=name)]
    parts += ["## Localizers", _OF_LOCALIZERS]
    for name in LOCALIZERS:
        body = _markdown(inspect.getdoc(inspect.getmodule(find_localizer(name)[1])))
        parts += [f"### Localizer {name}", body, _OF_A_LOCALIZER.format(name=name)]
    for package in (placement, diagnosability):
        parts += [f"## Package {package.__name__}", inspect.getdoc(package)]
        for name in _names(package):
            parts += _entry(name, getattr(package, name))
    return "\n\n".join(filter(None, parts)) + "\n"


def _names(package) -> list[str]:
    """Functions, and then classes."""
    return sorted(package.__all__, key=lambda name: (name[0].isupper(), name))


def _kind(name: str) -> str:
    return "class" if name[0].isupper() else "function"


def _contents() -> str:
    groups = {
        "Placement methods": [("method", name) for name in METHODS],
        "Localizers": [("localizer", name) for name in LOCALIZERS],
        **{
            f"`{package.__name__}`": [(_kind(name), name) for name in _names(package)]
            for package in (placement, diagnosability)
        },
    }
    return "\n".join(
        f"- {title}: " + ", ".join(f"[`{name}`](#{kind}-{name.lower()})" for kind, name in entries)
        for title, entries in groups.items()
    )


def _entry(name: str, one) -> Iterator[str]:
    yield f"### {_kind(name).title()} {name}"
    text = inspect.getdoc(one)
    if not inspect.isclass(one) or "Args:" in text:
        yield f"```text\n{_call(name, one)}\n```"
    yield _markdown(text)
    if inspect.isclass(one):
        members = [
            f"- `{shown}`" + (f": {' '.join(said.split())}" if said else "")
            for shown, said in _members(one)
            if f"\n    {shown}: " not in text
        ]
        yield "**Members**\n\n" + "\n".join(members) if members else ""


def _call(name: str, function) -> str:
    """Without annotations, whose text differs from one Python to the next."""
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name not in ("self", "cls") and not one.name.startswith("_")
    ]
    text = f"{name}{inspect.Signature(parameters)}".replace("<by the conditions>", "...")
    return textwrap.fill(text, 100, subsequent_indent="    ")


def _members(kind: type) -> Iterator[tuple[str, str]]:
    """The public fields, properties and methods, inherited ones too, each with its docstring."""
    found = {}
    for base in reversed(kind.__mro__):
        if not base.__module__.startswith(("placement", "diagnosability")):
            continue
        body = ast.parse(inspect.getsource(base)).body[0].body
        for node, after in pairwise([*body, None]):
            if isinstance(node, ast.AnnAssign) and dataclasses.is_dataclass(base):
                said = after.value.value if isinstance(after, ast.Expr) else ""
                found[node.target.id] = (node.target.id, said)
            elif isinstance(node, ast.FunctionDef):
                member = getattr(base, node.name)
                shown = (
                    " ".join(_call(node.name, member).split()) if callable(member) else node.name
                )
                found[node.name] = (shown, ast.get_docstring(node) or "")
    return (member for name, member in found.items() if not name.startswith("_"))


def _markdown(text: str, only: tuple[str, ...] | None = None) -> str:
    """Of a docstring with sections in Google's style. Indented prose is a formula."""
    prose, *sections = _SECTION.split(text)
    parts = [prose.strip()]
    for title, rest in zip(sections[::2], sections[1::2], strict=True):
        if only is not None and title not in only:
            continue
        indented, *after = re.split(r"\n(?=\S)", rest, maxsplit=1)
        body = textwrap.dedent(indented).strip()
        if title.startswith("Example"):
            parts.append(f"```pycon\n{body}\n```")
        elif title in ("Args", "Attributes", "Raises"):
            items = (item.split(": ", 1) for item in re.split(r"\n(?=\S)", body))
            lines = (f"- `{name}`: {' '.join(said.split())}" for name, said in items)
            parts += [f"**{title.replace('Args', 'Arguments')}**", "\n".join(lines)]
        else:
            parts.append(f"**{title}.** {body}")
        parts += [one.strip() for one in after]
    return "\n\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
