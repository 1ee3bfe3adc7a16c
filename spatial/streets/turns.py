"""Banned turns, from OpenStreetMap relations or from a table."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from roundsman.basics.arrays import members

from ..crs import DEGREES, transform
from ..problems import Problems
from ..tables import Table
from .access import ACCESS_KEYS
from .network import Network

RULES = {f"{verb}_{turn}" for verb in ("no", "only") for turn in ("left_turn", "right_turn", "straight_on", "u_turn")}
RULES |= {"no_entry", "no_exit"}
NO_BANS = {"give_way", "stop", "none", "no_right_turn_on_red", "no_left_turn_on_red"}


@dataclass(frozen=True)
class Restriction:
    """A rule for going from the streets `origins` to the streets `targets`, which are known by their ids."""

    ref: str
    origins: list[str]
    targets: list[str]
    via_lonlat: tuple[float, float] | None = None
    via_ways: bool = False
    tags: dict[str, str] = field(default_factory=lambda: {"restriction": "no_entry"})

    def rule(self, mode: str) -> str:
        """Such as no_left_turn or only_straight_on; blank if the mode is exempt."""
        classes = ACCESS_KEYS[mode]
        if {name.strip() for name in self.tags.get("except", "").split(";")} & set(classes):
            return ""
        _, _, limited_to = self.tags.get("type", "").partition(":")
        general = self.tags.get("restriction", "") if not limited_to or limited_to in classes else ""
        return next((self.tags[key] for name in classes if (key := f"restriction:{name}") in self.tags), general)


def restrictions_in(table: Table, street_ids: pd.Series, problems: Problems) -> Iterator[Restriction]:
    for row, origin, target in table.pairs(set(street_ids), "no street has the id", problems).itertuples():
        yield Restriction(table.place(row), [origin], [target])


def banned_turns(
    network: Network, street_ids: np.ndarray, restrictions: Iterable[Restriction], mode: str, problems: Problems
) -> np.ndarray:
    """Rows of from segment, junction, to segment. `street_ids` has an entry for each segment."""
    by_street = pd.Series(np.arange(len(network))).groupby(street_ids).indices
    at_junction = members(network.ends.ravel(), network.junction_count)
    corners = network.polylines.ends.reshape(-1, 2)
    banned: set[tuple[int, int, int]] = set()
    for restriction in restrictions:
        rule = restriction.rule(mode)
        origins = {segment for street in restriction.origins for segment in by_street.get(street, ())}
        targets = {segment for street in restriction.targets for segment in by_street.get(street, ())}
        is_timed = not rule and "restriction:conditional" in restriction.tags
        if not ((rule or is_timed) and origins and targets) or rule in NO_BANS:
            continue  # it concerns other vehicles, or streets that this mode does not use
        junctions = sorted(set(network.ends[list(origins)].ravel()) & set(network.ends[list(targets)].ravel()))
        causes = {
            "holds only at times": is_timed,
            f"has the unknown value {rule!r}": rule not in RULES,
            "runs over several junctions": restriction.via_ways,
            "joins streets that do not meet": not junctions,
        }
        if cause := next((cause for cause, holds in causes.items() if holds), None):
            where = network.lines[min(origins)]
            problems.add("turn_ignored", restriction.ref, f"This turn rule {cause}, and is not applied.", where)
            continue
        if restriction.via_lonlat and len(junctions) > 1:
            via = transform(np.array([restriction.via_lonlat]), DEGREES, network.crs)[0]
            junctions = [min(junctions, key=lambda at: np.hypot(*(corners[at_junction[at][0]] - via)))]
        for junction in junctions:
            meeting = set(at_junction[junction] // 2)
            closed = meeting - targets if rule.startswith("only_") else meeting & targets
            for origin in meeting & origins:
                # From a street onto itself means turning round, not carrying on along it.
                turning_round = origins == targets and not rule.startswith("only_")
                banned.update((origin, junction, onto) for onto in ({origin} if turning_round else closed))
    return np.array(sorted(banned), np.int64).reshape(-1, 3)
