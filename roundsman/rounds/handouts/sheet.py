"""The pages for a browser: a carrier's round for the phone, and plain tables."""

import zlib
from html import escape
from importlib.resources import files

import numpy as np
import pandas as pd

from ...spatial.maps.drawing import svg_moves
from ...spatial.storage.exports import printable
from ...spatial.storage.ownership import beginning
from .carriers_day import CarriersDay, DayOff, Notice
from .directions import Drop, Step
from .faces import distance, place_of, runs_of, street_of
from .map_page import elapsed
from .sketch import Sketch, centre_line, part_of
from .times import time_text, timing_of
from .words import Words

PAGE = beginning(
    "a printable page",
    rb'<!DOCTYPE html><html lang="[\w-]+"><meta charset="utf-8"><title>[^<]*</title>'
    rb"<style>@page { size: A4; margin: 11mm",
)
FACE_MM, WIDEST_MM, EDGE_MM = 28.0, 1500.0, 8.0
SYMBOLS = {
    "head": "↑",
    "straight": "↑",
    "bear_left": "↖",
    "bear_right": "↗",
    "left": "←",
    "right": "→",
    "turn_round": "↶",
    "cross_back": "↶",
    "cross": "⇄",
}


def phone_page(day: CarriersDay) -> str:
    """One map, large enough to follow each face, stays in view above the steps."""
    words, steps = day.words, day.steps
    xy = part_of(centre_line(day), steps[0].start_m, steps[-1].end_m)
    extent, lengths = np.ptp(xy, axis=0), [face.step.length_m for face in day.faces if face.step.length_m]
    scale = max(np.median(lengths or [0]) / FACE_MM, extent.max() / WIDEST_MM, 1.5)
    width, height = np.maximum(extent / scale + 2 * EDGE_MM, 60).round()
    sketch = Sketch(day, day.faces, np.r_[xy.min(axis=0), xy.max(axis=0)], (width, height), fixed=False)
    numbers, rows, load = {id(face.step): face.number for face in day.faces}, [], 0
    for step in steps:
        load += (step.stop.copies if step.stop else 0) - sum(drop.copies for drop in step.drops) - step.households
        rows.append(_row(numbers.get(id(step)), step, load, svg_moves(sketch.path(step)), words))
    headings = "".join(f"<th>{name}</th>" for name in words["columns"].split("|"))
    table = f"<table class=steps><tr>{headings}</tr>{''.join(rows)}</table>"
    key = " ".join([words["key"], *[words["key_van"]] * bool(day.walk.is_driven.any()), day.travel.network.credit])
    # Ticks belong to this round as it now is, on whatever day the page is opened.
    body = (
        f'<div class=top data-round="{day.number}-{zlib.crc32(table.encode(errors="replace")):08x}">'
        f"<header><h1>{escape(day.title)}</h1><output></output></header>"
        f'<div class=map><svg viewBox="0 0 {width:g} {height:g}" role="img">{sketch.svg()}'
        "<path class=later /><path class=now /></svg></div>"
        f"<nav><button id=whole aria-pressed=false>{words['whole']}</button>"
        f"<button id=back>{words['undo']}</button><button id=done>✓ {words['done']}</button></nav></div>"
        f"<main><p>{escape(day.occasion)}<br>{day.figures}</p>{_banner(day)}{_notice(day.opening)}{table}"
        f"{_notice(day.closing)}<p class=small>{escape(key)}</p>"
        f"<button id=again>{words['again']}</button></main><script>{_asset('sheet.js')}</script>"
    )
    return _document(day.title, body, words)


def day_off_page(day: DayOff) -> str:
    told = f"<p>{escape(day.occasion)}<br></p><h1>{escape(day.title)}</h1><p><b>{day.words['no_work']}</b></p>"
    return _document(day.title, f"<main>{told}</main>", day.words)


def stocking_sheet(stocking: pd.DataFrame, words: Words) -> str:
    is_timed = "first_visit" in stocking
    rows = (
        (
            row.depot,
            ", ".join(filter(None, (row.name, row.address))),
            row.copies,
            *((row.opens, row.first_visit) if is_timed else (elapsed(row.first_needed_min),)),
            row.by_round,
        )
        for row in stocking.itertuples()
    )
    headings = words["stocking_clock_columns" if is_timed else "stocking_columns"].split("|")
    table = pd.DataFrame(rows, columns=headings).to_html(
        index=False, border=0, justify="left", classes=["timed"] * is_timed
    )
    return _document(words["stocking"], f"<main><h1>{words['stocking']}</h1>{table}</main>", words)


def _banner(day: CarriersDay) -> str:
    if day.times is None:
        return ""
    times = " · ".join(part.replace(" ", "&nbsp;") for part in day.times.in_words(day.words).split(" · "))
    return f"<p class=times>{'<br>'.join([f'<b>{times}</b>', *day.warnings])}</p>"


def _notice(told: Notice) -> str:
    return f"<p><b>{_time(told.time)}{escape(told.text)}</b></p>"


def _time(text: str) -> str:
    return f"<time>{text}</time> " if text else ""


def _marked(timing: str, late_min: float) -> str:
    return f" <mark{' class=late' * bool(late_min)}>{timing}</mark>" if timing else ""


def _row(number: int | None, step: Step, load: int, path: str, words: Words) -> str:
    crossed = words["and"].join(dict.fromkeys(street_of(name, words) for name in step.crossed))
    first = words["cross_first"].format(streets=crossed) + " " if crossed else ""
    first = words["drive"] + " " if step.is_driven else first
    if step.action == "rest":
        way = "◆ " + words["rest"].format(minutes=step.minutes)
    elif step.stop:
        way = "■ " + escape(first + words[step.action].format(copies=step.stop.copies, place=place_of(step, words)))
        way += _marked(timing_of(step.stop, words), 0)
    else:
        action = words[step.action].format(
            street=street_of(step.street, words), compass=words["compass"].split("|")[step.compass]
        )
        side = f", {words[f'pavement_{step.pavement}']}" if step.pavement else ""
        far = f"<span class=far>{distance(step.length_m, words)}</span>"
        way = f"{SYMBOLS[step.action]} {escape(first + action)}{side}, {far}"
    homes = f" ({step.households})" if step.households else ""
    serving = f"<b>{words[f'serve_{step.passes}']}</b>{homes} " if step.passes else ""
    serving += _marked(words["late"].format(minutes=step.late_min), step.late_min) + " " if step.late_min else ""
    tick = f"<label><input type=checkbox>{number}</label>{_time(time_text(step.clock_min))}" if number else ""
    cells = tick, way, serving + _drops(step, words), load if step.drops or homes or step.stop else ""
    kind = ("refill" if step.stop else step.action) + " driven" * step.is_driven
    return f'<tr class="{kind}" data-path="{path}">{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'


def _drops(step: Step, words: Words) -> str:
    texts, side = [], step.pavement
    for run in runs_of(step):
        over = f"<i>⇄&nbsp;{words['over']}</i> " if step.pavement and run[0].side not in (side, "here") else ""
        labels = " ".join(_door(drop, "," * (drop is not run[-1]), words) for drop in run)
        texts.append(f"{over}{words[f'side_{run[0].side}']}:&nbsp;{labels}")
        side = side if run[0].side == "here" else run[0].side
    return (" " if step.pavement else "<br>").join(texts)


def _door(drop: Drop, closing: str, words: Words) -> str:
    """One with a time is kept together, lest the time seem to be the next door's."""
    timing, note = _marked(timing_of(drop.row, words), drop.row.late_min), f" <em>{escape(drop.note)}</em>"
    told = f"<b>{escape(drop.label)}</b>&nbsp;({drop.copies}){timing}{note * bool(drop.note)}{closing}"
    return f"<span class=door>{told}</span>" if timing else told


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _document(title: str, body: str, words: Words) -> str:
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_asset("sheet.css")}</style>'
    head += '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
    return printable(f'<!DOCTYPE html><html lang="{words["code"]}">{head}{body}</html>')
