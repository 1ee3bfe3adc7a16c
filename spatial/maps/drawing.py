"""A map at a fixed scale, in millimetres from its top left corner. It is drawn as SVG here, and as PDF by `paper`."""

import math
from collections.abc import Collection, Iterable, Sequence
from html import escape
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

BLACK, WHITE = "#000000", "#ffffff"
LETTER = 0.52  # a letter's usual width, as a share of its size
FINEST = 0.08
NAME_EVERY = 110.0
AROUND = np.array([(math.cos(turn), math.sin(turn)) for turn in np.arange(12) * math.pi / 6])


class Stroke(NamedTuple):
    """With a `fill`, the paths are closed rings."""

    paths: Sequence[np.ndarray]
    colour: str | None
    width: float
    dash: tuple[float, ...] = ()
    fill: str | None = None


class Label(NamedTuple):
    x: float
    y: float
    text: str
    size: float
    degrees: float = 0.0
    bold: bool = False
    colour: str = BLACK
    halo: bool = False


class Drawing:
    """Shows `bounds` as large as `size` allows, at no less than `closest` metres for a millimetre."""

    def __init__(self, bounds: Sequence[float], size: tuple[float, float], closest: float, margin: float = 8.0):
        low, high = np.reshape(bounds, (2, 2))
        self.size, self.centre = np.array(size, float), (low + high) / 2
        self.scale = float(max(*((high - low) / (self.size - 2 * margin)), closest))
        self.bounds = (*(self.centre - self.size * self.scale / 2), *(self.centre + self.size * self.scale / 2))
        self.strokes: list[Stroke] = []
        self.labels: list[Label] = []
        # By square millimetre: what labels must keep off, and what they would rather.
        self._taken, self._inked = np.zeros((2, *np.ceil(self.size + 1).astype(int)), bool)
        self._taken[[0, -2, -1]] = self._taken[:, [0, -2, -1]] = True

    def on_paper(self, xy: np.ndarray) -> np.ndarray:
        return (xy - self.centre) / self.scale * (1, -1) + self.size / 2

    def paths_of(self, shapes: np.ndarray | Sequence[shapely.Geometry], *, clipped: bool = True) -> list[np.ndarray]:
        parts = shapely.get_parts(shapely.clip_by_rect(shapes, *self.bounds) if clipped else shapes)
        xy, owner = shapely.get_coordinates(
            shapely.simplify(parts, FINEST * self.scale, preserve_topology=False), return_index=True
        )
        xy, starts = self.on_paper(xy), np.searchsorted(owner, np.arange(len(parts) + 1)).tolist()
        return [xy[start:end] for start, end in pairwise(starts) if end - start > 1]

    def lines(
        self, shapes: np.ndarray | Sequence[shapely.Geometry], colour: str, width: float, dash: tuple[float, ...] = ()
    ) -> None:
        self.strokes.append(Stroke(self.paths_of(shapes), colour, width, dash))

    def dots(self, xy: np.ndarray, colour: str, diameter: float) -> None:
        at = np.unique(self.on_paper(xy).round(1), axis=0)
        at = at[((at > 0) & (at < self.size)).all(axis=1)]
        self.strokes.append(Stroke(list(np.stack([at, at + 0.01], axis=1)), colour, diameter))

    def arrows(self, at: np.ndarray, towards: np.ndarray, size: float) -> None:
        """`at` and `towards` are on paper."""
        ahead = towards / np.maximum(np.hypot(*towards.T), 1e-9)[:, None] * size
        aside = ahead[:, ::-1] * (-0.62, 0.62)
        heads = np.stack([at + ahead, at - 0.7 * ahead + aside, at - 0.7 * ahead - aside], axis=1)
        self.strokes.append(Stroke(list(heads), WHITE, 0.12, fill=BLACK))

    def box(
        self, x: float, y: float, half_width: float, half_height: float, fill: str, edge: str | None = None
    ) -> None:
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (half_width, half_height) + (x, y)
        self.strokes.append(Stroke([corners], edge, 0.25, fill=fill))
        self._taken[self._cells(x, y, half_width, half_height)] = True

    def keep_clear(self, line: shapely.Geometry) -> None:
        """Labels avoid this line if they can."""
        parts = shapely.get_parts(shapely.clip_by_rect(line, *self.bounds))
        seen = shapely.segmentize(parts[shapely.length(parts) > 0], self.scale)  # a round of one place has no length
        self._inked[tuple(self.on_paper(shapely.get_coordinates(seen)).clip(0, self.size).astype(int).T)] = True

    def room_near(
        self,
        at: np.ndarray,
        half_width: float,
        half_height: float,
        reaches: Iterable[float],
        first: np.ndarray | None = None,
    ) -> np.ndarray | None:
        """The centre of a free box about that far from `at`, in the direction `first` if it can be. It is reserved."""
        ways = AROUND if first is None else AROUND[np.argsort(-AROUND @ first)]
        options = np.vstack([at + ways * (reach + half_width, reach + half_height) for reach in reaches]).tolist()
        for grids in ((self._taken, self._inked), (self._taken,)):
            for option in options:
                cells = self._cells(option[0], option[1], half_width, half_height)
                if grids[0][cells].size and not any(grid[cells].any() for grid in grids):
                    self._taken[cells] = True
                    return np.array(option)
        return None

    def street_names(self, lines: np.ndarray, names: np.ndarray, wanted: Collection[str], size: float) -> None:
        """Along the visible runs of each street. The `wanted` come first, and are named however short they are."""
        distinct, group = np.unique(names[names != ""], return_inverse=True)
        if not len(distinct):
            return
        order = np.argsort(group, kind="stable")
        whole = shapely.line_merge(shapely.multilinestrings(lines[names != ""][order], indices=group[order]))
        runs, owner = shapely.get_parts(shapely.clip_by_rect(whole, *self.bounds), return_index=True)
        lengths, named = shapely.length(runs) / self.scale, dict[str, list[np.ndarray]]()
        for at in np.lexsort((-lengths, [name not in wanted for name in distinct[owner]])).tolist():
            name, count = distinct[owner[at]], int(lengths[at] // NAME_EVERY) + 1
            text = name.partition(";")[0]
            half = len(text) * size * LETTER / 2
            if lengths[at] < (3 if name in wanted and name not in named else 1.7 * half):
                continue
            for part in range(count):
                along = (part + np.array([0.5, 0.3, 0.7, 0.12, 0.88])) * lengths[at] / count
                ends = np.clip([along - half, along + half], 0, lengths[at]).T.ravel() * self.scale
                tips = self.on_paper(shapely.get_coordinates(shapely.line_interpolate_point(runs[at], ends)))
                if all(math.dist(tips[0], other) > NAME_EVERY / 2 for other in named.get(name, ())) and self._name(
                    text, tips, half, size, name in wanted
                ):
                    named.setdefault(name, []).append(tips[0])

    def scale_and_north(self, north: str, size: float = 2.4) -> None:
        most_m = self.scale * size * 15
        metres = max(own for step in (1, 2, 5) if (own := step * 10 ** math.floor(math.log10(most_m))) <= most_m)
        (width, height), length = self.size, metres / self.scale
        left, bottom = 1.5 * size, height - 1.2 * size
        self.box(left + length / 2, bottom - 0.7 * size, length / 2 + size / 2, 1.1 * size, WHITE)
        bar = np.array([(0, -0.5 * size), (0, 0), (length, 0), (length, -0.5 * size)]) + np.array([left, bottom])
        self.strokes.append(Stroke([bar], BLACK, size / 10))
        text = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        self.labels.append(Label(left + length / 2, bottom - 0.8 * size, text, size))
        self.box(width - 2 * size, 2.6 * size, size, 1.9 * size, WHITE)
        self.arrows(np.array([(width - 2 * size, 3.4 * size)]), np.array([(0.0, -1.0)]), size)
        self.labels.append(Label(width - 2 * size, 1.6 * size, north, size, bold=True))

    def svg(self) -> str:
        """The elements of an svg whose viewBox is `size`."""
        drawn = []
        for paths, colour, width, dash, fill in (stroke for stroke in self.strokes if len(stroke.paths)):
            dashes = f' stroke-dasharray="{" ".join(map(str, dash))}"' if dash else ""
            moves = "".join(svg_moves(xy) + "z" * bool(fill) for xy in paths)
            looks = f'fill="{fill or "none"}" stroke="{colour or "none"}" stroke-width="{width}"{dashes}'
            drawn.append(f'<path d="{moves}" {looks}/>')
        for x, y, text, size, degrees, bold, colour, halo in self.labels:
            looks = (
                f'font-size="{0.9 * size:.1f}" fill="{colour}"' + ' font-weight="700"' * bold + ' class="halo"' * halo
            )
            drawn.append(
                f'<text transform="translate({x:.1f} {y:.1f})rotate({degrees:.0f})" {looks}>{escape(text)}</text>'
            )
        return "".join(drawn)

    def _cells(self, x: float, y: float, half_width: float, half_height: float) -> tuple[slice, slice]:
        left, right, top, bottom = (
            max(round(edge), 0) for edge in (x - half_width, x + half_width, y - half_height, y + half_height)
        )
        return slice(left, right), slice(top, bottom)

    def _name(self, text: str, tips: np.ndarray, half: float, size: float, may_cover: bool) -> bool:
        """Try between each pair of `tips`: on the street itself, and on either side of it."""
        middles, strides = (tips[::2] + tips[1::2]) / 2, tips[1::2] - tips[::2]
        along = strides / np.maximum(np.hypot(*strides.T), 1e-9)[:, None] * np.where(strides[:, :1] < 0, -1, 1)
        along, sides = np.tile(along, (3, 1)), np.repeat([0, 1, -1], len(middles))[:, None]
        across = along[:, ::-1] * (1, -1)
        centres = np.tile(middles, (3, 1)) + sides * across * (0.5 * size + 1.5)
        steps, rows = np.meshgrid(
            np.linspace(-half, half, 2 + int(2 * half)), np.linspace(-0.4, 0.4, 1 + int(size)) * size
        )
        probes = centres[:, None] + steps.reshape(-1, 1) * along[:, None] + rows.reshape(-1, 1) * across[:, None]
        x, y = probes.clip(0, self.size).astype(int).transpose(2, 0, 1)
        covered = self._inked[x, y].mean(axis=1) + 2 * self._taken[x, y].any(axis=1)
        if covered[best := covered.round(1).argmin()] > (0.3 if may_cover else 0.04):
            return False
        self._taken[x[best], y[best]] = True
        degrees = math.degrees(math.atan2(along[best, 1], along[best, 0]))
        self.labels.append(Label(centres[best, 0], centres[best, 1], text, size, degrees, halo=True))
        return True


def svg_moves(xy: np.ndarray) -> str:
    return "M" + " ".join(map(str, xy.round(1).ravel().tolist()))
