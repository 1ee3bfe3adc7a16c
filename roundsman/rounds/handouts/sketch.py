"""The black and white map of a round, or of some of its faces."""

import numpy as np
import shapely

from ...spatial.maps.drawing import BLACK, LETTER, WHITE, Drawing, Label, Stroke
from ...spatial.travel.at_kerb import spots_at_kerb, way_at_kerb
from .carriers_day import CarriersDay
from .directions import Step
from .faces import Face

CLOSEST = 1.0  # metres on the ground for a millimetre, at most zoom
LEAST_ASIDE, ARROW_EVERY = 0.7, 16.0
NUMBER, NAME = 2.5, 2.4
STREET, TRAVEL = "#c4c4c4", "#707070"
HOUSE = np.array([(-1.7, 1.7), (1.7, 1.7), (1.7, -0.6), (0, -2.4), (-1.7, -0.6)])


def centre_line(day: CarriersDay) -> tuple[np.ndarray, np.ndarray]:
    xy = shapely.get_coordinates(day.travel.line_of(day.walk.way))
    return xy, np.r_[0, np.hypot(*np.diff(xy, axis=0).T).cumsum()]


def part_of(line: tuple[np.ndarray, np.ndarray], start_m: float, end_m: float) -> np.ndarray:
    """`line` is the vertices, and how far along the round each lies."""
    xy, along_m = line
    first, last = np.searchsorted(along_m, [start_m - 1e-6, end_m + 1e-6])
    if last - first > 1 and along_m[first] - start_m + end_m - along_m[last - 1] < 1e-3:
        return xy[first:last]
    ends = np.column_stack([np.interp([start_m, end_m], along_m, axis) for axis in xy.T])
    return np.vstack([ends[:1], xy[first:last], ends[1:]])


class Sketch(Drawing):
    """`unnumbered` are the faces whose numbers found no room."""

    def __init__(
        self, day: CarriersDay, faces: list[Face], bounds: np.ndarray, size: tuple[float, float], *, fixed: bool = True
    ):
        super().__init__(bounds.tolist(), size, CLOSEST)
        travel, steps = day.travel, [face.step for face in faces]
        self.line, served = (
            way_at_kerb(travel, day.walk.way, LEAST_ASIDE * self.scale),
            [step for step in steps if step.drops or step.passes],
        )
        self._doors_m = day.walk.way.along_m[day.walk.stops]
        nearby = day.tree.query(shapely.box(*self.bounds))
        self.lines(travel.network.lines[nearby], STREET, 0.25)
        self.lines([route := shapely.linestrings(self.line[0])], TRAVEL, 0.22)
        self.strokes.append(Stroke([self.path(step) for step in day.steps if step.is_driven], TRAVEL, 0.6, (1.4, 1.0)))
        self.strokes.append(Stroke([self._worked(step) for step in served], BLACK, 0.6))
        halts = day.walk.spots.take(day.walk.stops).take([drop.seq - 1 for step in served for drop in step.drops])
        if len(halts.segment) and sum(step.length_m for step in served) / self.scale > 1.6 * len(halts.segment):
            self.dots(xy := spots_at_kerb(travel, halts, LEAST_ASIDE * self.scale), BLACK, 1.2)
            self.dots(xy, WHITE, 0.6)
        self._arrows(served)
        self.keep_clear(route)
        if fixed:
            self.scale_and_north(day.words["north"])
        if day.is_from_home:
            self._home(day.words["home"])
        self._refills([face for face in faces if face.step.stop])
        self.street_names(
            travel.network.lines[nearby], travel.network.column("name")[nearby], {step.street for step in served}, NAME
        )
        self.unnumbered = [face for face in faces if face.step.length_m and not self._numbered(face)]

    def path(self, step: Step) -> np.ndarray:
        return self.on_paper(part_of(self.line, step.start_m, step.end_m))

    def _worked(self, step: Step) -> np.ndarray:
        """From its first door to its last, since a long road may have one farm."""
        if step.passes:
            return self.path(step)
        doors_m = self._doors_m[[drop.seq - 1 for drop in step.drops]]
        return self.on_paper(
            part_of(
                self.line,
                max(doors_m.min() - 3 * self.scale, step.start_m),
                min(doors_m.max() + 3 * self.scale, step.end_m),
            )
        )

    def _at(self, along_m: np.ndarray) -> np.ndarray:
        return self.on_paper(np.column_stack([np.interp(along_m, self.line[1], axis) for axis in self.line[0].T]))

    def _arrows(self, steps: list[Step]) -> None:
        spans = ((step.start_m, step.end_m - step.start_m) for step in steps)
        along_m = np.array(
            [
                start_m + (at + 0.6) / count * length_m
                for start_m, length_m in spans
                for count in [round(length_m / self.scale / ARROW_EVERY) or int(length_m > 4 * self.scale)]
                for at in range(count)
            ]
        )
        behind, at, ahead = (self._at(along_m + shift * self.scale) for shift in (-1, 0, 1))
        is_straight = (np.hypot(*(ahead + behind - 2 * at).T) < 0.7) & (np.hypot(*(ahead - behind).T) > 0.7)
        self.arrows(at[is_straight], (ahead - behind)[is_straight], 1.35)

    def _home(self, name: str) -> None:
        at = self._at(np.zeros(1))[0]
        if not ((at > 0) & (at < self.size)).all():
            return
        self.box(at[0], at[1], 1.6, 1.6, WHITE)
        self.strokes.append(Stroke([at + HOUSE], BLACK, 0.45, fill=WHITE))
        half = len(name) * NUMBER * LETTER / 2 + 0.6
        if (room := self.room_near(at, half, 1.5, (2.6, 4.5))) is not None:
            self.box(room[0], room[1], half, 1.5, WHITE)
            self.labels.append(Label(room[0], room[1], name, NUMBER, bold=True))

    def _refills(self, faces: list[Face]) -> None:
        """One mark for each place, with the numbers of its first few visits."""
        visits: dict[str, list[Face]] = {}
        for face in faces:
            visits.setdefault(face.step.stop.ref, []).append(face)
        for own in visits.values():
            at = self._at(np.array([own[0].step.start_m]))[0]
            text = ", ".join(str(face.number) for face in own[:3]) + "…" * (len(own) > 3)
            half = len(text) * NUMBER * (LETTER - 0.06 * (len(own) > 1)) / 2 + 0.6
            self.box(at[0], at[1], 1.1, 1.1, BLACK, WHITE)
            if (room := self.room_near(at, half, 1.6, (1.8, 4, 7))) is not None:
                self.strokes.append(Stroke([np.array([at, room])], BLACK, 0.2))
                self.box(room[0], room[1], half, 1.6, BLACK)
                self.labels.append(Label(room[0], room[1], text, NUMBER, bold=True, colour=WHITE))

    def _numbered(self, face: Face) -> bool:
        """Beside the face's middle door, on the side of the houses."""
        step, text = face.step, str(face.number)
        middle_m = (
            self._doors_m[step.drops[len(step.drops) // 2].seq - 1] if step.drops else (step.start_m + step.end_m) / 2
        )
        behind, at, ahead = self._at(middle_m + np.array([-1, 0, 1]) * self.scale)
        outwards = (ahead - behind)[::-1] * (
            (1, -1) if (step.drops[0].side if step.drops else step.pavement) == "left" else (-1, 1)
        )
        half = len(text) * NUMBER * LETTER / 2 + 0.3
        if (room := self.room_near(at, half, 1.2, (0.7, 2.5, 4.5), outwards)) is None:
            return False
        self.strokes.append(Stroke([np.array([at, room])], BLACK, 0.12))
        self.box(room[0], room[1], half, 1.15, WHITE)
        self.labels.append(Label(room[0], room[1], text, NUMBER, bold=True))
        return True
