"""Fitting the pace to timed rounds: least squares on the itemised day, drawn towards the present pace."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from ...basics.errors import InputError
from ...basics.modes import DRIVE_SPEED_KMH
from ...basics.options import Source
from ...basics.plain import counted, records
from ...spatial.problems import Problems
from ...spatial.storage import Layers, PathLike, write_text
from ...spatial.storage.ownership import beginning
from ...spatial.tables import Table, read_table, times
from ..stored.plan_file import settings_of
from ..stored.week import days_of_week

PACE_FILE = beginning("a pace file", rb'\{\s*"roundsman_pace"')
PLOT = beginning("a plot of timings", rb'<svg xmlns="[^"]*" class="roundsman"')
FEWEST_ROUNDS, ENOUGH_ROUNDS, FOLDS = 3, 8, 10
# How far, as a part of themselves, a timing may be off, all terms together, and one term from the others.
NOISE, COMMON_DOUBT, OWN_DOUBT = 0.03, 1.0, 0.3
ODD, LEAST_ODD = 3.5, 0.08  # a timing disagrees beyond so many deviations, and this part of a day
ROUND_COLUMNS = ("round", "district", "route", "percurso", "rota", "distrito")
MINUTE_COLUMNS = ("minutes", "min", "durationmin", "duration", "minutos")
CLOCK_COLUMNS = ("start", "starttime", "inicio", "saida"), ("end", "endtime", "finish", "fim", "chegada")


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted pace, for `plan(..., pace=)`. Made by `calibrate`."""

    pace: dict[str, float]
    timings: pd.DataFrame
    """Each timing's `row`, `round` and `minutes`; what was `planned`; what is `predicted` without that round; `odd`."""
    _notices: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Errors are the mean part of a day by which the usual timings are missed."""
        usual = self.timings[~self.timings["odd"]]
        before, after = ((usual[name] / usual["minutes"] - 1).abs().mean() for name in ("planned", "predicted"))
        return {
            "pace": self.pace,
            "timings": len(self.timings),
            "rounds": self.timings["round"].nunique(),
            "too_few": self.timings["round"].nunique() < ENOUGH_ROUNDS,
            "error_before": round(before, 4),
            "error_after": round(after, 4),
            "disagree": records(self.timings[self.timings["odd"]].drop(columns="odd").round(1)),
            "notices": list(self._notices),
        }

    def save(self, path: PathLike) -> None:
        write_text(path, PACE_FILE, json.dumps({"roundsman_pace": 1} | self.summary(), indent=2) + "\n")

    def save_plot(self, path: PathLike) -> None:
        """Timed against planned minutes, before and after, as SVG."""
        write_text(path, PLOT, self._repr_svg_())

    def _repr_svg_(self) -> str:
        minutes = self.timings[["minutes", "planned", "predicted"]].to_numpy()
        low, high = 0.95 * minutes.min(), 1.05 * minutes.max()
        marks = []
        for (x, before, after), odd in zip(400 * (minutes - low) / (high - low), self.timings["odd"], strict=True):
            marks.append(f'<circle cx="{x:.0f}" cy="{400 - before:.0f}" r="4" fill="none" stroke="#6b7280"/>')
            marks.append(
                f'<circle cx="{x:.0f}" cy="{400 - after:.0f}" r="4" fill="{"#c81e1e" if odd else "#2563c9"}"/>'
            )
        for at in range(0, 401, 100):
            tick = f"{low + (high - low) * at / 400:.0f}"
            marks.append(f'<text x="{at}" y="418">{tick}</text><text x="-20" y="{404 - at}">{tick}</text>')
        return (
            '<svg xmlns="http://www.w3.org/2000/svg" class="roundsman" viewBox="-65 -35 490 485" width="490" '
            'font-family="sans-serif" font-size="12" text-anchor="middle">'
            '<rect x="-65" y="-35" width="490" height="485" fill="#fff"/>'
            '<path d="M0 0V400H400M0 400L400 0" fill="none" stroke="#9ca3af"/>'
            '<text x="180" y="-16">Ring: as planned. Blue: fitted without that round. Red: disagrees.</text>'
            '<text x="200" y="440">Minutes timed</text><text transform="translate(-48 200) rotate(-90)">Minutes '
            f"expected</text>{''.join(marks)}</svg>"
        )

    def __str__(self) -> str:
        figures = self.summary()
        lines = [
            f"{counted(figures['timings'], 'timing')} of {counted(figures['rounds'], 'round')}. The plan was off by "
            f"{figures['error_before']:.1%}; the new pace is off by {figures['error_after']:.1%}, on rounds left out "
            "of the fit.",
            "Pace: " + ", ".join(f"{name} {value:g}" for name, value in self.pace.items()),
        ]
        if figures["too_few"]:
            lines.append(f"These are too few to tell the terms apart. Time at least {ENOUGH_ROUNDS} different rounds.")
        form = "Row {row} disagrees, and is left out: round {round} took {minutes:g} min, not about {predicted:.0f}."
        return "\n".join(lines + [form.format(**one) for one in figures["disagree"]] + figures["notices"])


def calibrated(layers: Layers, source: str, timings: Source) -> Calibration:
    if "routes" not in layers:
        raise InputError(f"{source} has no routes to time. Run roundsman route on it first.")
    settings, days = settings_of(layers), days_of_week(layers)
    routes, stops = (layers[f"day_{name}"] if days else layers[name].assign(day="") for name in ("routes", "stops"))
    routes = routes.set_index(["day", "district"])
    table = read_table(timings, "timings", problems := Problems(), expected=[*ROUND_COLUMNS, *MINUTE_COLUMNS])
    rows, minutes = _rows_of(table, routes.index, days), _minutes_of(table)
    timed_by = [MINUTE_COLUMNS] if table.first_of(MINUTE_COLUMNS) else CLOCK_COLUMNS
    table.note_unused(map(table.first_of, [ROUND_COLUMNS, ["day"] if days else [], *timed_by]), problems)
    if (count := len(np.unique(numbers := routes.index.get_level_values(1).to_numpy()[rows]))) < FEWEST_ROUNDS:
        raise InputError(f"{table.source} times {counted(count, 'round')}: too few. Time {FEWEST_ROUNDS} or more.")
    settings = settings | _shared_pace(layers, settings, numbers, table.source)
    terms, planned = _terms(routes, stops, layers["subscribers"], settings), routes["duration_min"].to_numpy()[rows]
    if not 0.25 < np.median(minutes / planned) < 4:
        raise InputError(f"{table.source}: the days are nothing like the plan's. Check that they are in minutes.")
    parts, predicted, is_odd = terms.to_numpy()[rows], np.empty(len(rows)), _odd_ones(minutes / planned)
    fold = np.unique(numbers, return_inverse=True)[1] % FOLDS
    for _ in range(2):
        for left_out in (fold == at for at in np.unique(fold)):
            change = _fit(parts, planned, minutes, ~left_out & ~is_odd)
            predicted[left_out] = planned[left_out] + parts[left_out] @ change
        is_odd = _odd_ones(minutes / predicted)
    factors = dict(zip(terms, 1 + _fit(parts, planned, minutes, ~is_odd), strict=True))
    factors["speed_kmh"] = 1 / factors["speed_kmh"]
    shown = {"row": table.rows.index, "round": numbers, "minutes": minutes, "planned": planned, "predicted": predicted}
    pace = {name: round(float(settings[name]) * factor, 4) for name, factor in factors.items()}
    return Calibration(pace, pd.DataFrame(shown).assign(odd=is_odd), tuple(problems.frame(None)["message"]))


def _shared_pace(layers: Layers, settings: dict[str, str], numbers: np.ndarray, source: str) -> dict[str, str]:
    """That of the carriers of these rounds, where it is not the plan's. One pace is fitted at a time."""
    if "carriers" not in layers:
        return {}
    names = ["mode", "speed_kmh", "stop_min", "copy_min", "refill_min", "overhead_min"]
    usual = {name: settings[name] if name == "mode" else float(settings[name]) for name in names}
    paces = layers["carriers"].dropna(subset="district").set_index("district")[names].reindex(np.unique(numbers))
    if len(kinds := paces.fillna(usual).drop_duplicates()) > 1:
        raise InputError(
            f"{source} times rounds {kinds.index[0]} and {kinds.index[1]}, whose carriers differ in mode or pace. "
            "Give the timings of one kind at a time, and put the result in their rows of --carriers."
        )
    return {name: str(value) for name, value in kinds.iloc[0].items()}


def _terms(
    routes: pd.DataFrame, stops: pd.DataFrame, subscribers: pd.DataFrame, settings: dict[str, str]
) -> pd.DataFrame:
    """The minutes of each route that each figure of the pace accounts for."""
    has_own = stops["ref"].isin(
        subscribers["ref"][subscribers.get("service_min", subscribers["copies"] * np.nan).notna()]
    )
    is_refill = stops["kind"] == "refill"
    counts = {
        "stop_min": np.where(stops.get("post", 0) == 1, stops["copies"], ~is_refill & ~has_own),
        "copy_min": stops["copies"] * ~is_refill,
        "refill_min": is_refill,
    } | ({"parking_min": is_refill} if "parking_min" in settings else {})
    terms = pd.DataFrame({name: own * float(settings[name]) for name, own in counts.items()}, stops.index)
    terms = terms.groupby([stops["day"], stops["district"]]).sum().reindex(routes.index)
    metres = routes["length_m"], routes.get("driven_m", 0)
    driving_min = 0.06 * metres[1] / float(settings.get("drive_speed_kmh", DRIVE_SPEED_KMH))
    travel_min = routes.get("travel_min", 0.06 * metres[0] / float(settings["speed_kmh"])) - driving_min
    terms.insert(0, "speed_kmh", travel_min + routes.get("crossing_min", 0))
    terms["overhead_min"] = float(settings["overhead_min"])
    return terms.assign(door_share=routes["door_min"]) if "door_share" in settings else terms


def _fit(parts: np.ndarray, planned: np.ndarray, minutes: np.ndarray, used: np.ndarray) -> np.ndarray:
    """By what part of itself each term should grow."""
    count, weight = parts.shape[1], 1 / (NOISE * minutes[used])
    prior = np.linalg.cholesky(np.linalg.inv(COMMON_DOUBT**2 + OWN_DOUBT**2 * np.eye(count))).T
    misses = np.r_[(minutes - planned)[used] * weight, np.zeros(count)]
    return lsq_linear(np.vstack([parts[used] * weight[:, None], prior]), misses, (-0.9, np.inf)).x


def _odd_ones(ratio: np.ndarray) -> np.ndarray:
    off = np.abs(np.log(ratio / np.median(ratio)))
    return off > max(ODD * 1.4826 * np.median(off), LEAST_ODD)


def _rows_of(table: Table, known: pd.MultiIndex, days: list[str]) -> np.ndarray:
    """The route of each timing. In a plan of several weekdays, a column `day` says which; by default the first."""
    numbers = table.counts(column := table.first_of(ROUND_COLUMNS) or table.named("round"))
    by_name = {"": days[0] if days else ""} | {day.lower(): day for day in days}
    day = table.text(table.first_of(["day"]) if days else None).str.lower().map(by_name)
    rows = known.get_indexer(list(zip(day, np.nan_to_num(numbers).astype(int), strict=True)))
    if (rows < 0).any():
        at = (rows < 0).argmax()
        what = f"round {table.text(column).iloc[at]!r}" if pd.notna(day.iloc[at]) else "such day"
        raise table.error(
            table.rows.index[at], f"the plan has no {what}. Correct it, or give the plan that was walked."
        )
    return rows


def _minutes_of(table: Table) -> np.ndarray:
    def read(column: str, parse: Any) -> np.ndarray:
        values = []
        for row, value in table.rows[column].items():
            try:
                values.append(parse(value))
            except (ValueError, TypeError):
                raise table.error(row, f"{column} is {value!r}, which is no time. Write it like 06:30.") from None
        return np.array(values, float)

    start, end = (table.first_of(names) for names in CLOCK_COLUMNS)
    if column := table.first_of(MINUTE_COLUMNS):
        is_spelt = any(times.span(value) is not None for value in table.rows[column])
        minutes = read(column, lambda value: times.span(value) or float(value)) if is_spelt else table.numbers(column)
    elif start and end:
        minutes = (read(end, _clock) - read(start, _clock)) % 1440  # a round may pass midnight
    else:
        table.check_header()
        raise InputError(f"{table.source} needs a column minutes, or start and end. It has: {table.listing}.")
    if (wrong := ~(minutes > 0)).any():
        raise table.error(table.rows.index[wrong][0], "its minutes must be more than 0. Correct or remove the row.")
    return minutes


def _clock(value: object) -> float:
    try:
        return times.clock(value, military=True)
    except ValueError:
        return times.clock(times.moment(value, "dmy" if times.order_shown_by(value) != "mdy" else "mdy")[0].time())
