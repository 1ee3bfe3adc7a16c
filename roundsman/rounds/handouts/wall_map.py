"""The whole zone on one sheet, for the office wall."""

import math

import numpy as np
import shapely

from ...spatial.maps.drawing import BLACK, LETTER, WHITE, Drawing, Label, Stroke
from ...spatial.maps.paper import SIZES, Paper
from ...spatial.storage import Layers
from ..stored.plan_file import round_areas, settings_of
from ..stored.summary import rounds_table
from .columns import phrases
from .map_page import badge_place, elapsed
from .staffing import names_of, van_rounds
from .times import round_times
from .words import Words

READABLE_M = 8.0  # for a millimetre; at this scale most streets have room for their names
USUAL_SHEETS = ("a3", "a2", "a1", "a0")
STREET, ALARM, FALLBACK = "#b9bec6", "#c81e1e", "#5b6472"


def write_wall_map(paper: Paper, layers: Layers, sheet: str | None, occasion: str, words: Words) -> None:
    bounds, table, settings = layers["districts"].total_bounds, rounds_table(layers), settings_of(layers)
    for name in [sheet] if sheet else USUAL_SHEETS:
        page = min(SIZES[name], SIZES[name][::-1], key=lambda own: _scale(bounds, own, len(table)))
        if _scale(bounds, page, len(table)) <= READABLE_M:
            break
    unit, margin, legend = _measures(page, len(table))
    drawing = Drawing(bounds, (page[0] - 3 * margin - legend, page[1] - 2 * margin), 0.8)
    drawing.scale_and_north(words["north"], unit)
    _draw_zone(drawing, layers, unit)
    paper.add_page(page)
    paper.draw(drawing, margin, margin)
    left, y = page[0] - margin - legend, margin
    texts = (settings.get("name") or words["wall"], 2.0, True), (occasion, 1.0, False)
    for text, size, bold in (
        *texts,
        (
            words["wall_scale"].format(scale=f"{drawing.scale * 1000:,.0f}".replace(",", " "), sheet=name.title()),
            1.0,
            False,
        ),
    ):
        for runs in paper.wrapped(phrases(text[:200], bold), size * unit, legend):
            paper.write_runs(left, y := y + 1.25 * size * unit, runs, size * unit)
    notes = paper.wrapped(phrases(f"{words['wall_key']} {settings.get('credit', '')}"), 0.85 * unit, legend)
    bottom = page[1] - margin - len(notes) * 1.1 * unit
    for at, runs in enumerate(notes, start=1):
        paper.write_runs(left, bottom + at * 1.1 * unit, runs, 0.85 * unit)
    room = bottom - y - 3 * unit
    columns = max(
        1, math.ceil(math.sqrt(len(table) * 1.6 * legend / 14 / room)) if len(table) * 1.3 * unit > room else 1
    )
    rows, width = math.ceil(len(table) / columns), legend / columns
    size = min(unit, room / rows / 1.5, width / 12)
    names, times = names_of(layers, words), round_times(layers)
    for at, row in enumerate(table.itertuples()):
        x, top = left + at // rows * width, y + 2 * unit + at % rows * 1.5 * size
        paper.patch(x, top, 2.4 * size, 1.25 * size, _colour(row.color))
        paper.write(x + 1.2 * size, top + 0.95 * size, str(row.district), size, True, align=0.5, colour=WHITE)
        figures = f"{elapsed(row.day_min)} h" + f" · {row.length_m / 1000:.1f} km".replace(".", words["decimal"])
        figures = times[row.district].span if row.district in times else figures
        spare = width - paper.width(figures, size) - 4.4 * size
        paper.write(x + width - size, top + 0.95 * size, figures, size, align=1)
        paper.write(x + 3 * size, top + 0.95 * size, paper.shortened(names[row.district], size, max(spare, size)), size)


def _measures(page: tuple[float, float], count: int) -> tuple[float, float, float]:
    """The size of the legend's type, the margin, and the legend's width."""
    unit = 2.2 + min(page) / 260
    return unit, 6 + unit, unit * 17 * min(max(1.0, count * 1.5 * unit / (0.8 * page[1])), 2.0)


def _scale(bounds: np.ndarray, page: tuple[float, float], count: int) -> float:
    _, margin, legend = _measures(page, count)
    return float(max((bounds[2:] - bounds[:2]) / (page[0] - 3 * margin - legend - 16, page[1] - 2 * margin - 16)))


def _draw_zone(drawing: Drawing, layers: Layers, unit: float) -> None:
    segments, areas, marks = layers["segments"], round_areas(layers), drawing.strokes[:]
    drawing.strokes.clear()
    lines, width = segments.geometry.to_numpy(), float(np.clip(5 / drawing.scale, 0.15, 0.8))
    for area in areas.itertuples():
        rings = drawing.paths_of(shapely.get_rings(shapely.get_parts(area.geometry)), clipped=False)
        drawing.strokes.append(Stroke(rings, WHITE, 1.2 * width, fill=_colour(area.color, 0.2)))
    drawing.lines(lines[segments["district"].isna()], STREET, 0.5 * width)
    for district in layers["districts"].itertuples():
        drawing.lines([district.geometry], _colour(district.color), width)
    drawing.lines(lines[segments["closed"].astype(bool)], ALARM, 2 * width, (1.2, 0.8))
    stops, depots, vans = layers["stops"], layers["depots"], van_rounds(layers)
    refilled_at = stops["ref"][(stops["kind"] == "refill") & ~stops["district"].isin(vans)]
    depots = depots[(depots["used"] > 0) & (depots["ref"].isin(refilled_at) | (not vans))]  # not the parking places
    for x, y in drawing.on_paper(shapely.get_coordinates(depots.geometry.to_numpy())).tolist():
        drawing.box(x, y, 0.7 + width, 0.7 + width, BLACK, WHITE)
    for area, district in zip(areas.itertuples(), layers["districts"].geometry, strict=True):
        x, y = drawing.on_paper(shapely.get_coordinates(badge_place(district)))[0]
        size = float(np.clip(math.sqrt(area.geometry.area) / drawing.scale / 7, 2.2, 1.6 * unit))
        drawing.box(x, y, size * (len(str(area.district)) * LETTER / 2 + 0.3), 0.62 * size, _colour(area.color), WHITE)
        drawing.labels.append(Label(x, y, str(area.district), size, bold=True, colour=WHITE))
        if area.carrier and size > 3:
            name = area.carrier[:30]
            drawing.box(x, y + 1.05 * size, len(name) * 0.6 * size * LETTER / 2 + 0.5, 0.38 * size, WHITE)
            drawing.labels.append(Label(x, y + 1.05 * size, name, 0.6 * size, bold=True))
    drawing.strokes += marks
    drawing.street_names(lines, segments["name"].fillna("").to_numpy(object), (), 2.0 + unit / 12)


def _colour(stored: str, strength: float = 1.0) -> str:
    """A plan's colour, paled. One that was edited into something else is grey."""
    try:
        red, green, blue = bytes.fromhex(stored[1:])
    except ValueError:
        return _colour(FALLBACK, strength)
    return "#" + bytes(round(255 - strength * (255 - part)) for part in (red, green, blue)).hex()
