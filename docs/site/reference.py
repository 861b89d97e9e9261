"""The reference pages, and a Sphinx extension that links the names in their docstrings."""

import inspect
import re
from typing import Any

from docs.site.interface import (
    exported,
    has_public_constructor,
    is_property,
    members,
    refuses,
    returned,
)
from survfitpy.censoring.base import Scheme
from survfitpy.stress.base import Stress

PUBLIC = exported() | returned()
_BASES = {Scheme: "Censoring schemes", Stress: "Stresses", BaseException: "Errors and warnings"}
_QUOTED = re.compile(r"(?<!`)`([\w.]+)(\(\))?`(?!`)")


def reference_pages() -> tuple[dict[str, str], list[str]]:
    """Return the text of each page by name, and the pages that the sidebar starts from."""
    pages = {name: _page(name, value) for name, value in PUBLIC.items()}
    groups: dict[str, list[str]] = {
        title: [] for title in ("Models", "Functions", "Results", *_BASES.values())
    }
    modules = [name for name, value in PUBLIC.items() if inspect.ismodule(value)]
    for name in sorted(PUBLIC, key=_short):
        if not name.startswith(tuple(modules)):
            groups[_group(PUBLIC[name])].append(name)
    indexes = {title.lower().replace(" ", "-"): title for title in groups}
    for page, title in indexes.items():
        pages[page] = _heading(title, "=") + _index(groups[title])
    return pages, [*indexes, *modules]


def _group(value: Any) -> str:
    if not inspect.isclass(value):
        return "Functions"
    default = "Models" if has_public_constructor(value) else "Results"
    return next((title for base, title in _BASES.items() if issubclass(value, base)), default)


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _heading(title: str, rule: str) -> str:
    return f"{title}\n{rule * len(title)}\n\n"


def _table(names: list[str]) -> str:
    rows = "".join(f"   ~{name}\n" for name in names)
    return f".. autosummary::\n   :signatures: none\n\n{rows}\n"


def _index(names: list[str]) -> str:
    return _table(names) + ".. toctree::\n   :hidden:\n\n" + "".join(f"   {n}\n" for n in names)


def _page(name: str, value: Any) -> str:
    module, _, short = name.rpartition(".")
    title = _heading(short, "=")
    if name in exported():
        title += f"``from {module} import {short}``\n\n"
    if inspect.ismodule(value):
        contents = _index([f"{name}.{part}" for part in value.__all__])
        return f"{title}.. automodule:: {name}\n\n.. currentmodule:: None\n\n{contents}"
    if inspect.isclass(value):
        return title + _class(name, value)
    return f"{title}.. autofunction:: {name}\n"


def _class(name: str, kind: type) -> str:
    signature = "" if has_public_constructor(kind) else "()"
    text = f".. autoclass:: {name}{signature}\n\n"
    own = members(kind)
    if parent := _parent(kind):
        text += f"It also has the members of :py:class:`~{parent}`, except as listed here.\n\n"
        inherited = members(PUBLIC[parent])
        own = {key: member for key, member in own.items() if member is not inherited.get(key)}
    refused = {key: member for key, member in own.items() if refuses(member)}
    properties = [key for key, member in own.items() if is_property(member)]
    methods = [key for key in own if key not in refused and key not in properties]
    module, _, short = name.rpartition(".")
    text += f".. currentmodule:: {module}\n\n"
    if methods:
        text += _heading("Methods", "-") + _table([f"{short}.{key}" for key in methods])
        text += "".join(f".. automethod:: {short}.{key}\n\n" for key in methods)
    if properties:
        text += _heading("Properties", "-")
        text += "".join(f".. autoproperty:: {short}.{key}\n\n" for key in properties)
    if refused:
        text += _heading("Not available", "-") + _refusals(refused)
    return text


def _refusals(refused: dict[str, Any]) -> str:
    by_reason: dict[str, list[str]] = {}
    for key, member in refused.items():
        by_reason.setdefault(member.__doc__, []).append(f"``{key}``")
    return "".join(f"{', '.join(keys)}\n   {reason}\n\n" for reason, keys in by_reason.items())


def _parent(kind: type) -> str | None:
    """The nearest base that has a page of its own."""
    named = (name for base in kind.__mro__[1:] for name, value in PUBLIC.items() if value is base)
    return next(named, None)


def _target(word: str, scope: str | None) -> str | None:
    """Find the call or class that a docstring in `scope`, a class or a module, means by a word."""
    owner = PUBLIC.get(scope)
    if inspect.isclass(owner) and inspect.isfunction(member := members(owner).get(word)):
        parent = _parent(owner)
        inherited = parent and member is members(PUBLIC[parent]).get(word)
        return f"{parent if inherited else scope}.{word}"
    head, dot, rest = word.partition(".")
    classes = {_short(name): name + dot + rest for name in returned()}
    for name in (f"{scope}.{word}", word):
        if name in PUBLIC:
            return name
    return f"survfitpy.{word}" if f"survfitpy.{head}" in PUBLIC else classes.get(head)


def _link_names(app: Any, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Link `word` where it names a public call. Parameters and columns stay plain."""
    scope = name if what in ("class", "module") else name.rpartition(".")[0]
    is_call = what in ("function", "method") or (what == "class" and has_public_constructor(value))
    parameters = inspect.signature(value).parameters if is_call else {}

    def link(match: re.Match[str]) -> str:
        target = None if match[1] in parameters else _target(match[1], scope)
        return f":py:obj:`{match[0].strip('`')} <{target}>`" if target else match[0]

    lines[:] = [_QUOTED.sub(link, line) for line in lines]


def _keep_colons(
    app: Any, what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Napoleon takes what precedes a property's first colon for its type. Give it an empty one."""
    if what == "property" and lines:
        lines[0] = f": {lines[0]}"


def setup(app: Any) -> None:
    """Register with Sphinx, to run before napoleon adds markup of its own."""
    for step in (_link_names, _keep_colons):
        app.connect("autodoc-process-docstring", step, priority=400)
