"""Giving a public function the keyword arguments of some option groups."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, cast

from .options import Group

Function = TypeVar("Function", bound=Callable[..., Any])
Chosen = TypeVar("Chosen", bound=Group)


def takes(*groups: type[Group], without: tuple[str, ...] = ()) -> Callable[[Function], Function]:
    """The function's `**options` accepts just these groups' fields, which `help` and notebooks then list."""

    def decorate(function: Function) -> Function:
        entries = [entry for group in groups for entry in fields(group) if entry.name not in without]
        plain = inspect.signature(function)
        added = [
            inspect.Parameter(entry.name, inspect.Parameter.KEYWORD_ONLY, default=entry.default) for entry in entries
        ]
        signature = plain.replace(parameters=[*list(plain.parameters.values())[:-1], *added])

        @functools.wraps(function)
        def checked(*arguments: Any, **options: Any) -> Any:
            if unknown := [name for name in options if name not in signature.parameters]:
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}")
            return function(*arguments, **options)

        listing = "\n".join(f"{entry.name}\n{textwrap.indent(entry.metadata['text'], '    ')}" for entry in entries)
        checked.__doc__ = f"{inspect.getdoc(function)}\n\nOther Parameters\n----------------\n{listing}"
        checked.__signature__ = signature  # type: ignore[attr-defined]
        return cast(Function, checked)

    return decorate


def pick(group: type[Chosen], options: dict[str, Any]) -> Chosen:
    """One group's share of the options, checked."""
    return group(**{entry.name: options[entry.name] for entry in fields(group) if entry.name in options})
