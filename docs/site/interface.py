"""Find the public interface. The reference pages and the tests of docstrings both read this."""

import inspect
from functools import cache, cached_property
from types import ModuleType
from typing import Any

import survfitpy


@cache
def exported() -> dict[str, Any]:
    """Return what users can import, by full name, with the contents of the public modules."""
    found = {}
    for name in survfitpy.__all__:
        found[f"survfitpy.{name}"] = value = getattr(survfitpy, name)
        if isinstance(value, ModuleType):
            found |= {f"survfitpy.{name}.{part}": getattr(value, part) for part in value.__all__}
    return found


@cache
def returned() -> dict[str, type]:
    """Return the classes that users meet only as results, by following return annotations."""
    found: dict[str, type] = {}
    waiting = list(exported().values())
    while waiting:
        value = waiting.pop()
        if inspect.isclass(value):
            waiting += members(value).values()
        elif inspect.isfunction(value):
            kind = value.__annotations__.get("return")
            if _is_ours(kind) and kind not in (*exported().values(), *found.values()):
                found[f"{kind.__module__}.{kind.__name__}"] = kind
                waiting.append(kind)
    return found


def _is_ours(kind: Any) -> bool:
    return inspect.isclass(kind) and kind.__module__.startswith("survfitpy.")


def members(kind: type) -> dict[str, Any]:
    """Return the public methods, properties and refusals of a class. Methods come unbound."""
    found = {}
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        member = getattr(member, "__func__", member)
        if name[0] != "_" and (
            inspect.isfunction(member) or is_property(member) or refuses(member)
        ):
            found[name] = member
    return found


def is_property(member: Any) -> bool:
    """Whether a member is read without being called."""
    return isinstance(member, property | cached_property)


def refuses(member: Any) -> bool:
    """Whether a member exists only to say why statsmodels' one does not apply."""
    return (member.__doc__ or "").startswith("Not available")


def has_public_constructor(kind: type) -> bool:
    """Whether users build this class. The others say so in their docstrings."""
    text = " ".join(kind.__doc__.split())
    return not issubclass(kind, BaseException) and "constructor is internal" not in text
