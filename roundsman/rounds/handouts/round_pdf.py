"""A carrier's printed sheet: the map of the whole round, and then the walk."""

import numpy as np

from ...spatial.maps.paper import Paper, Run
from .carriers_day import CarriersDay, DayOff, Notice
from .columns import LEADING, MARGIN, TOP, Entry, Flow, Layout, footnote, heading, phrases
from .directions import Drop, Step
from .faces import Face, distance, faces_of, place_of, runs_of, street_of, turn_of, way_in_words
from .map_page import elapsed
from .sketch import Sketch, centre_line, part_of
from .times import time_text, timing_of
from .words import Words

MOST_PAGES = 4
LAYOUTS = [Layout(points, 2) for points in (10, 9, 8)] + [Layout(points, 3) for points in (7.5, 7, 6.5, 6)]
NOTICE = Layout(14, 1)
CROWDED_M = 14.0  # for a millimetre; at a smaller scale the two sides of a street run together
CLOSE_UPS, KEY_HEIGHT = 6, 8.0
TIMES_SIZE, WARNING_SIZE, BANNER_GAP = 4.6, 3.5, 2.0


def write_round(paper: Paper, page: tuple[float, float], day: CarriersDay) -> None:
    """In the largest type that fits. A walk too long for the smallest takes more pages, and loses nothing."""
    entries, line = _entries(day), centre_line(day)
    size = page[0] - 2 * MARGIN, page[1] - TOP - MARGIN - KEY_HEIGHT
    banner = _banner(paper, day, size[0])
    banner_height = sum(LEADING * own for _, own in banner) + BANNER_GAP * bool(banner)
    whole = Sketch(day, day.faces, np.r_[line[0].min(axis=0), line[0].max(axis=0)], (size[0], size[1] - banner_height))
    is_crowded = len(day.faces) > 12 and (whole.scale > CROWDED_M or len(whole.unnumbered) > 0.1 * len(day.faces))
    # While the type stays easy to read, it is worth saving a page for close-ups, or to fit one sheet's two sides.
    wishes = [(layout, 2 if is_crowded else 1) for layout in LAYOUTS[:3]] + [
        (layout, MOST_PAGES - 1) for layout in LAYOUTS
    ]
    for layout, most in wishes:
        if (flow := Flow(paper, page, entries, layout)).page_count <= most:
            break
    close_ups = _close_ups(day, line, size, whole.scale) if is_crowded and flow.page_count < MOST_PAGES - 1 else []
    count, first, words = 1 + flow.page_count + bool(close_ups), paper.page_count, day.words

    def turn_page() -> None:
        number = paper.page_count - first + 1
        paper.add_page(page, day.title if number == 1 else "")
        heading(paper, page, day.title, day.figures, day.occasion, words["page"].format(page=number, pages=count))

    turn_page()
    y = TOP
    for runs, own in banner:
        paper.write_runs(MARGIN, y + 0.92 * own, runs, own)
        y += LEADING * own
    paper.draw(whole, MARGIN, TOP + banner_height)
    footnote(
        paper,
        page,
        " ".join([words["key"], *[words["key_van"]] * bool(day.walk.is_driven.any()), day.travel.network.credit]),
    )
    for number in range(flow.page_count):
        turn_page()
        flow.write(number)
        footnote(paper, page, " ".join([words["key_walk"], *[words["key_times"]] * bool(day.times)]))
    if close_ups:
        turn_page()
    for sketch, left, top, caption in close_ups:
        paper.write(MARGIN + left, TOP + top + 3, caption, 3.2, True)
        paper.draw(sketch, MARGIN + left, TOP + top + 4.2)


def write_day_off(paper: Paper, page: tuple[float, float], day: DayOff) -> None:
    paper.add_page(page, day.title)
    heading(paper, page, day.title, "", day.occasion, day.words["page"].format(page=1, pages=1))
    Flow(paper, page, [Entry("", phrases(day.words["no_work"], True))], NOTICE).write(0)


def _banner(paper: Paper, day: CarriersDay, width: float) -> list[tuple[list[Run], float]]:
    """The lines above the map, each with its size: when to start, and what to watch the clock for."""
    if day.times is None:
        return []
    texts = [(phrases(day.times.in_words(day.words), True), TIMES_SIZE)]
    texts += [(phrases(warning), WARNING_SIZE) for warning in day.warnings]
    return [(line, size) for runs, size in texts for line in paper.wrapped(runs, size, width)]


def _entries(day: CarriersDay) -> list[Entry]:
    words, (faces, way_home) = day.words, faces_of(day.steps)

    def lead(via: list[Step]) -> tuple[Run, ...]:
        return tuple(Run(f"{part} ") for part in way_in_words(via, words))

    def notice(told: Notice, via: list[Step]) -> Entry:
        return Entry("", phrases(told.text, True), lead(via), time=told.time)

    entries = [
        Entry(
            str(face.number), _told(face, words), lead(face.via), bool(face.step.stop), time_text(face.step.clock_min)
        )
        for face in faces
    ]
    return [notice(day.opening, []), *entries, notice(day.closing, way_home)]


def _told(face: Face, words: Words) -> list[Run]:
    step, runs = face.step, runs_of(face.step)
    if step.action == "rest":
        return phrases("◆ " + words["rest"].format(minutes=step.minutes), True)
    if step.stop:
        bag = words["bag"].format(number=face.bag) + ": " if step.stop.copies else ""
        told = phrases(bag + words[step.action].format(copies=step.stop.copies, place=place_of(step, words)), True)
        if np.isnan(step.clock_min):
            told.append(Run(f"{elapsed(step.stop.arrival_min)} h "))
        elif timing := timing_of(step.stop, words):
            told += phrases(f"[{timing}]")
    else:
        told = [Run(f"{turn_of(step, words)} ".lstrip()), Run(street_of(step.street, words) + " ", True)]
    if step.passes:
        way = [words[f"pavement_{step.pavement}"]] if step.passes == 2 and step.pavement else []
        homes = f" ({step.households})" * bool(step.households)
        told += phrases(", ".join([*way, distance(step.length_m, words)]) + homes)
    if step.late_min:
        told += phrases(f"[{words['late'].format(minutes=step.late_min)}]", True)
    for run in runs:
        side = words[f"side_{run[0].side}"]
        told.append(Run(f"{side[0] if len(runs) > 2 else side.lower()}: ", len(runs) > 2))
        for drop in run:
            told += _door(drop, "," if drop is not run[-1] else ";" if run is not runs[-1] else "", words)
    return told


def _door(drop: Drop, closing: str, words: Words) -> list[Run]:
    """Whatever is not one copy and no remark stands out."""
    text = drop.label + f" ×{drop.copies}" * (drop.copies != 1)
    timing = timing_of(drop.row, words)
    remarks = [f"[{timing}]"] * bool(timing) + [f"({drop.note})"] * bool(drop.note)
    if remarks:
        return [Run(f"{text} ", True), *phrases(" ".join(remarks) + closing, True)]
    return [Run(f"{text}{closing} ", drop.copies != 1)]


def _close_ups(
    day: CarriersDay, line: tuple[np.ndarray, np.ndarray], size: tuple[float, float], scale: float
) -> list[tuple[Sketch, float, float, str]]:
    """The parts of the round where numbers crowd most, each with its place on the page and its caption."""
    cell, doors_m = (
        np.array([size[0] / 2 - 2, (size[1] + KEY_HEIGHT) / (CLOSE_UPS // 2) - 6]),
        day.walk.way.along_m[day.walk.stops],
    )
    spans = [
        doors_m[[drop.seq - 1 for drop in face.step.drops]]
        if face.step.drops
        else np.array([face.step.start_m, face.step.end_m])
        for face in day.faces
    ]
    parts = [part_of(line, span.min(), span.max()) for span in spans]
    low, high = (np.array([pick(part, axis=0) for part in parts]) for pick in (np.min, np.max))
    # The closest scale at which a few frames still hold nearly all.
    for closer in (0.12, 0.18, 0.25, 0.33, 0.42, 0.52, 0.65):
        reach = (cell - 16) * scale * closer
        corners = np.vstack([low, high - reach, (low + high - reach) / 2])[:, None]
        holds = ((low >= corners - 1e-6) & (high <= corners + reach + 1e-6)).all(axis=2)
        left, groups = np.ones(len(parts), bool), list[np.ndarray]()
        while len(groups) < CLOSE_UPS and (best := (holds & left)[(holds & left).sum(axis=1).argmax()]).sum() > 2:
            groups.append(np.flatnonzero(best))
            left &= ~best
        if left.mean() < 0.12:
            break
    shown = []
    for at, group in enumerate(sorted(groups, key=min)):
        faces = [day.faces[own] for own in group]
        sketch = Sketch(day, faces, np.r_[low[group].min(axis=0), high[group].max(axis=0)], (cell[0], cell[1]))
        caption = day.words["close_up"].format(first=faces[0].number, last=faces[-1].number)
        shown.append((sketch, at % 2 * (cell[0] + 4), at // 2 * (cell[1] + 6), caption))
    return shown
