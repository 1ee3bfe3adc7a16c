"""When a phase ends: after its moves, or when its share of the time is up."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from roundsman.basics.progress import Progress

from .params import SearchParams
from .problem import Problem

COLD = 1.0  # the end of a cooling, which begins at 0
ROUNDING = 1e-6


class Step(NamedTuple):
    """One sweep's part of a cooling."""

    start: float
    end: float
    moves_per_service: float


@dataclass(frozen=True)
class StopRule:
    """Without a time limit only the moves count, so the result can be repeated."""

    moves_per_service: float
    uses_all_time: bool
    rate: float  # moves for each service in a second, until it has been measured
    progress: Progress

    @staticmethod
    def of(problem: Problem, params: SearchParams, progress: Progress) -> "StopRule":
        size = problem.face_count
        moves = params.moves_per_service * min(1, params.usual_services / size) ** params.large_zone_power
        moves = params.effort * max(moves, params.fewest_moves / size)
        uses_all_time = params.uses_all_time and bool(np.isfinite(progress.seconds_left))
        return StopRule(moves, uses_all_time, params.moves_per_second / size, progress)

    @property
    def is_over(self) -> bool:
        return self.progress.expired

    def share(self, moves: float = 1.0, time: float = 1.0) -> "StopRule":
        """For a phase that gets this share of the moves, and at most this share of the time that is left."""
        progress = self.progress.within(time * self.progress.seconds_left)
        return replace(self, moves_per_service=moves * self.moves_per_service, progress=progress)

    def cold_step(self, share: float) -> Step:
        return Step(COLD, COLD, share * self.moves_per_service)

    def sweeps(self, params: SearchParams, start: float) -> int:
        """For a cooling from that point. More effort buys both more sweeps and longer ones."""
        affordable = self.rate * self.progress.seconds_left / self.moves_per_service
        effort = params.effort * (affordable if self.uses_all_time else min(affordable, 1))
        return max(round(params.sweeps * np.sqrt(max(effort, 0)) * (COLD - start)), 1)

    def cooling(self, sweeps: int, start: float = 0.0) -> Iterator[Step]:
        """Where time is short, sweeps get fewer moves and the cooling is quicker, so that it still ends cold."""
        allowed_s, rate, done = self.progress.seconds_left, self.rate, 0.0
        while done < 1 - ROUNDING and not self.is_over:
            left_s, end = self.progress.seconds_left, min(done + 1 / sweeps, 1)
            moves = rate * left_s * (end - done) / (1 - done)
            moves = moves if self.uses_all_time else min(moves, self.moves_per_service / sweeps)
            yield Step(start + (COLD - start) * done, start + (COLD - start) * end, moves)
            done = end
            if np.isfinite(allowed_s):
                rate = moves / max(left_s - self.progress.seconds_left, ROUNDING)
                done = max(done, 1 - self.progress.seconds_left / allowed_s)
