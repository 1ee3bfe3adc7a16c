"""The people who do the rounds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ...basics.modes import Pace


class Profile(NamedTuple):
    """A way of working, which carriers may share. Without a van, its two figures are 0."""

    mode: str
    pace: Pace
    turn_min: float
    drive_speed_kmh: float = 0.0
    parking_min: float = 0.0


class Rates(NamedTuple):
    hour_cost: float = 0.0
    km_cost: float = 0.0
    day_cost: float = 0.0

    def cost_of(self, minutes: float, metres: float) -> float:
        return self.day_cost + self.hour_cost * minutes / 60 + self.km_cost * metres / 1000


class Carrier(NamedTuple):
    """Any home is among the zone's terminals, under this name. `stated` names what the planner's table said."""

    name: str
    profile: Profile
    shift_min: float
    earliest_min: float
    rates: Rates
    stated: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Crew:
    """`staff` says who does which district, by their position among the `carriers`. Any other district is vacant."""

    carriers: tuple[Carrier, ...] = ()
    staff: Mapping[int, int] = field(default_factory=dict)
    employs_all: bool = False
    reserve_min: float = 0.0  # of each shift

    def __len__(self) -> int:
        return len(self.carriers)

    def of(self, district: int) -> Carrier | None:
        return self.carriers[self.staff[district]] if district in self.staff else None

    def work_min(self, carrier: Carrier) -> float:
        """The most that a round of theirs may hold."""
        return carrier.shift_min - carrier.profile.pace.overhead_min - self.reserve_min

    def named(self, name: str) -> int | None:
        """In any letter case."""
        keys = [carrier.name.casefold() for carrier in self.carriers]
        return keys.index(key) if (key := " ".join(name.split()).casefold()) in keys else None

    def staff_named(self, names: Mapping[int, str]) -> dict[int, int]:
        """From a name for each district. Strangers get none, and anyone who is named for several gets the last."""
        districts = {self.named(name): district for district, name in names.items()}
        return {district: member for member, district in districts.items() if member is not None}

    @property
    def idle(self) -> list[int]:
        return sorted(set(range(len(self))) - set(self.staff.values()))

    @property
    def has_rates(self) -> bool:
        return any(any(carrier.rates) for carrier in self.carriers)
