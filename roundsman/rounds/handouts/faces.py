"""The walk in brief: a line for each face and each refill, with the way to it in a few words."""

import re
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from .directions import Drop, Step
from .words import Words

ARROWS = {
    "straight": "↑",
    "bear_left": "←",
    "left": "←",
    "bear_right": "→",
    "right": "→",
    "turn_round": "↓",
    "cross_back": "↓",
}
WORTH_TELLING_M = 25.0


@dataclass(frozen=True)
class Face:
    """A step with work in it, and the steps without that lead up to it. `bag` counts the refills so far."""

    number: int
    step: Step
    via: list[Step]
    bag: int


def faces_of(steps: list[Step]) -> tuple[list[Face], list[Step]]:
    """The faces, and the way from the last to the end of the round."""
    faces, via, bag = list[Face](), list[Step](), 0
    for step in steps:
        if step.stop or step.drops or step.passes or step.action == "rest":
            bag += bool(step.stop and step.stop.copies)
            faces.append(Face(len(faces) + 1, step, via, bag))
            via = []
        else:
            via.append(step)
    return faces, via


def way_in_words(via: list[Step], words: Words) -> list[str]:
    """Each turn with its street, and then the distance. A few paces need no telling."""
    if (length_m := sum(step.length_m for step in via)) < WORTH_TELLING_M:
        return []
    turns: list[Step] = []
    for step in via:
        goes_on = turns and step.street == turns[-1].street and step.action in ("straight", "cross")
        if goes_on and step.is_driven == turns[-1].is_driven:
            turns[-1] = replace(turns[-1], length_m=turns[-1].length_m + step.length_m)
        elif step.street or step.length_m >= WORTH_TELLING_M or not turns:
            turns.append(step)
    told = []
    for is_driven, own in groupby(turns, lambda step: step.is_driven):
        told += [words["drive"]] * is_driven + [
            f"{turn_of(step, words)} {street_of(step.street, words, 'path')}".strip() for step in own
        ]
    return [*told, f"({distance(length_m, words)})"]


def turn_of(step: Step, words: Words) -> str:
    if step.action == "head":
        return words["compass"].split("|")[step.compass] + ":"
    return " ".join(
        filter(None, (ARROWS.get(step.action), words["over"] + "," if step.action.startswith("cross") else ""))
    )


def street_of(name: str, words: Words, otherwise: str = "unnamed") -> str:
    return name.partition(";")[0] or words[otherwise]


def distance(metres: float, words: Words) -> str:
    if metres >= 2000:
        return f"{metres / 1000:.1f} km".replace(".", words["decimal"])
    return f"{max(1, int(np.round(metres, -1 if metres > 50 else 0)))} m"


def runs_of(step: Step) -> list[list[Drop]]:
    """The drops by side. On pavements they stay in walking order, since each change of side is a crossing."""
    drops = step.drops if step.pavement else sorted(step.drops, key=lambda drop: drop.side)
    return [list(run) for _, run in groupby(drops, lambda drop: drop.side)]


def place_of(step: Step, words: Words) -> str:
    """An id that we or OpenStreetMap made up means nothing to a carrier, unless there is nothing else to go by."""
    if step.stop is None:
        return street_of(step.street, words)
    where = step.stop.address or step.street.partition(";")[0]
    is_made_up = re.fullmatch(r"(node|way|relation)/\d+|(parking|proposed) \d+", step.stop.ref)
    return where if where and is_made_up else f"{where} ({step.stop.ref})".strip()
