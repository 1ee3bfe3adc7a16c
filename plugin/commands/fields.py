"""How a command is described: each field becomes a parameter, a widget and an engine argument."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from ..engine import EngineError
from ..words import tr


@dataclass(frozen=True)
class Field:
    """One input of a command.

    `kind` is a kind of layer (see `is_layer`), or column, plan, file, folder, number, count, choice, text, switch
    or people: names with commas between, offered from those of the plan `parent` who are `among` its working or idle.
    A field with no `flag` is a positional argument, and one with no value is left to the engine.
    `guesses` are parts of a layer's name, or whole names of a column of the layer `parent`.
    """

    key: str
    flag: str
    kind: str
    label: str
    section: str
    default: Any = None
    required: bool = False
    parent: str = ""
    guesses: tuple[str, ...] = ()
    choices: tuple[tuple[str, str], ...] = ()
    blank: str = ""
    advanced: bool = False
    among: tuple[str, ...] = ("working", "idle")

    @property
    def is_layer(self) -> bool:
        return self.kind in ("lines", "places", "shapes", "polygons", "any")


@dataclass(frozen=True)
class Command:
    """`writes` is "plan", "schedule", "folder" or the suffix of another file."""

    name: str
    title: str
    help: str
    fields: tuple[Field, ...]
    writes: str = "plan"
    figures: dict[str, str] = dataclasses.field(default_factory=dict)  # a schedule's numbers, with their labels
    extras: dict[str, tuple[str, str]] = dataclasses.field(default_factory=dict)  # further files: label and filter
    runs: tuple[str, ...] = ()  # the engine's command and its fixed flags, if that is not just the name
    one_of: tuple[str, ...] = ()  # the fields of which one must be given
    sample: dict[str, str] = dataclasses.field(default_factory=dict)  # the sample for each field, if not the town

    def check_choice(self, given: Collection[str]) -> None:
        labels = [one.label for one in self.fields if one.key in self.one_of]
        if labels and sum(key in given for key in self.one_of) != 1:
            raise EngineError(tr("Choose one of these: {fields}.").format(fields=" / ".join(labels)))


def section(title: str, *fields: Field, advanced: bool = False) -> tuple[Field, ...]:
    return tuple(replace(one, section=title, advanced=advanced) for one in fields)


def field(key: str, kind: str, label: str, **details: Any) -> Field:
    return Field(key, details.pop("flag", "--" + key.lower().replace("_", "-")), kind, label, "", **details)


def column(key: str, label: str, parent: str, guesses: str = "") -> Field:
    return field(key, "column", label, parent=parent, guesses=tuple(guesses.split()))
