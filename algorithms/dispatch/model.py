"""The terms of a day of pickups. Times are minutes after midnight."""

from enum import StrEnum
from typing import NamedTuple, Protocol

import numpy as np

from ..tours.problem import Lunch

Position = tuple[float, float]  # only a Space knows what the two numbers mean
RULES = ("nearest", "insertion", "local", "tabu")
HABITS = ("waiting", "positioning", "diversion")


class Space(Protocol):
    def km(self, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray: ...

    def along(self, origin: np.ndarray, destination: np.ndarray, share: float) -> np.ndarray: ...


class Terms(NamedTuple):
    vehicles: int
    capacity: float
    opens: float
    closes: float
    speed_kmh: float
    km_cost: float
    vehicle_cost: float
    fine: float  # for being late by the length of the window
    most_late_min: float
    lunch: Lunch
    launch_min: float = 15.0  # from deciding to send a vehicle to its leaving
    diversion_min: float = 5.0

    @property
    def minutes_per_km(self) -> float:
        return 60 / self.speed_kmh


class Request(NamedTuple):
    ref: str
    called: float
    position: Position
    early: float
    due: float
    demand: float
    service: float
    revenue: float
    is_priority: bool

    def fine_per_min(self, terms: Terms) -> float:
        return terms.fine / max(self.due - self.early, 1.0)

    def limits(self, terms: Terms) -> tuple[float, ...]:
        """Its row of `Nodes`."""
        early, latest = max(self.early, self.called), self.due + terms.most_late_min
        return self.demand, self.service, early, self.due, latest, self.fine_per_min(terms), self.revenue


class Event(NamedTuple):
    """A request is cancelled, or a vehicle is `late` by some minutes or has a `breakdown`. Both count from 0."""

    time: float
    kind: str
    subject: int
    minutes: float = 0.0


class Refusal(StrEnum):
    ROOM = "no room: no vehicle has enough left for it"
    TIME = "no time: no vehicle with room could reach it in time and be back by closing"
    PROFIT = "no profit: it would cost more than it earns"
    LOST = "its vehicle was late or broke down, and no other had room and time for it"
    CANCELLED = "it was cancelled"


class Policy(NamedTuple):
    rule: str = "local"
    waiting: bool = True
    positioning: bool = True
    diversion: bool = True

    def __str__(self) -> str:
        return "+".join([self.rule, *(habit for habit in HABITS if getattr(self, habit))])


class Act(NamedTuple):
    """A drive, reposition, divert, pickup, lunch, delay or breakdown. It ends at `position`."""

    kind: str
    start: float
    end: float
    position: Position
    km: float = 0.0
    request: int = -1
