"""Writing everything that is handed out into one folder."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import geopandas as gpd
import pandas as pd

from ...basics import workers
from ...basics.errors import InputError
from ...basics.options import Printing
from ...basics.progress import Progress
from ...spatial.maps.paper import SIZES, Paper
from ...spatial.storage import Layers, write_text
from ..stored.previous_list import changes_in
from ..stored.reopening import check_agreement
from ..stored.week import days_of_week, on_day
from .carriers_day import CarriersDay, DayOff, carriers_days, days_off
from .data_files import stop_list, write_data, write_tracks
from .moving_in import draft_of, move_in_extras, move_in_sheets
from .office_pdfs import sorting_list, write_slip, write_sorting
from .round_pdf import MOST_PAGES, write_day_off, write_round
from .sheet import PAGE, day_off_page, phone_page
from .staffing import names_of, shareable, title_of
from .times import round_times
from .wall_map import write_wall_map
from .words import LANGUAGES, Words

WORTH_A_PROCESS = 8000  # stops


def write_handouts(
    layers: Layers, source: str, folder: Path, options: Printing, progress: Progress
) -> tuple[list[Path], list[str]]:
    """Returns the files, and notes on whatever was cut short or left alone. Each weekday has a folder of its own."""
    folder, weekdays, notes = folder.expanduser(), days_of_week(layers), list[str]()
    parts = [(layers, next(iter(weekdays), ""), "")] + [(on_day(layers, day), day, day) for day in weekdays]
    with draft_of(folder) as draft:
        for at, (own, weekday, name) in enumerate(parts):
            stage = progress.part(at / len(parts), (at + 1) / len(parts))
            handouts = _Handouts.of(own, source, draft / name, options, weekday, not name)
            days = handouts.followed(stage.part(0, 0.2))
            for_the_office = partial(handouts.write_for_the_office, _waits_min(days))
            with _meanwhile(for_the_office, len(own["stops"]) > WORTH_A_PROCESS, stage) as office:
                notes += handouts.write_for_carriers(days, stage.part(0.2, 0.8))
                stage.step("Writing the lists", 0.8)
                notes += office()
        paths, left_alone = move_in_sheets(draft, folder)
    return paths, list(dict.fromkeys(notes + left_alone))


def write_extras(layers: Layers, source: str, folder: Path) -> list[Path]:
    """For a plan that covers for absence: each neighbour's sheet of just the extra, and each stand-in's."""
    with draft_of(folder := folder.expanduser()) as draft:
        handouts = _Handouts.of(layers, source, draft, Printing(), "", True)
        handouts.write_for_carriers(handouts.followed(Progress()), Progress(), only_extras=True)
        return move_in_extras(draft, folder)


@dataclass(frozen=True)
class _Handouts:
    layers: Layers
    stops: gpd.GeoDataFrame
    source: str
    folder: Path
    options: Printing
    words: Words
    occasion: str
    is_whole: bool

    @staticmethod
    def of(layers: Layers, source: str, folder: Path, options: Printing, weekday: str, is_whole: bool) -> "_Handouts":
        if (words := LANGUAGES.get(options.language.lower()[:2])) is None:
            raise InputError(f"--language must be one of {', '.join(LANGUAGES)}, not {options.language!r}.")
        if "routes" not in layers:
            raise InputError(f"{source} has no routes to hand out. Run roundsman route on it first.")
        check_agreement(layers)
        date = datetime.date.today().isoformat() if options.date is None else options.date
        return _Handouts(
            layers,
            stop_list(layers),
            source,
            folder,
            options,
            words,
            " · ".join(filter(None, (weekday, date))),
            is_whole,
        )

    @property
    def page(self) -> tuple[float, float]:
        return SIZES[self.options.paper]

    def followed(self, progress: Progress) -> list[CarriersDay]:
        return carriers_days(self.layers, self.stops, self.source, self.occasion, self.words, progress)

    def write_for_carriers(
        self, days: list[CarriersDay], progress: Progress, *, only_extras: bool = False
    ) -> list[str]:
        everyone: list[CarriersDay | DayOff] = [*days, *days_off(self.layers, self.occasion, self.words)]
        everyone.sort(key=lambda day: day.number)
        notes = [] if only_extras else self._write_rounds(everyone, "round", "rounds.pdf", progress)
        for day in (day for day in days if "covers" in day.rows and day.rows["covers"].any()):
            notes += self._write_rounds([day.only_extra()], "extra", f"extra-{day.number:02}.pdf", progress)
        return notes

    def write_for_the_office(self, waits_min: pd.Series) -> list[str]:
        """And the tracks. The wall map and the slips are of the whole week, and so not in a weekday's folder."""
        write_tracks(self.layers, self.stops, self.folder, self.words)
        layers, words = shareable(self.layers), self.words
        stops = stop_list(layers).assign(waiting_min=waits_min)
        carriers = names_of(layers, words)
        times = {number: own.in_words(words) for number, own in round_times(layers).items()}
        notes, paper = write_data(layers, stops, self.folder, words), self._paper("sorting")
        for number, rows in sorting_list(stops).groupby("district"):
            texts = title_of(number, carriers[number], words), times.get(number, ""), self.occasion
            write_sorting(paper, self.page, rows, texts, words)
        notes += self._saved(paper, "sorting.pdf")
        if self.is_whole:
            write_wall_map(paper := self._paper("wall"), layers, self.options.wall_paper, self.occasion, words)
            notes += self._saved(paper, "wall-map.pdf")
        if self.is_whole and "previous_list" in layers:
            paper = self._paper("slip")
            for number, changes in changes_in(layers).groupby("district"):
                title = title_of(number, carriers.get(number, ""), words)
                write_slip(paper, self.page, changes, stops[stops["district"] == number], title, self.occasion, words)
            notes += self._saved(paper, "changes.pdf")
        return notes

    def _write_rounds(
        self, days: Sequence[CarriersDay | DayOff], stem: str, name: str, progress: Progress
    ) -> list[str]:
        paper, parts, notes = self._paper("wall"), dict[Path, range](), list[str]()
        for day in days:
            progress.step("Drawing the sheets", len(parts) / len(days))
            first, path = paper.page_count, self.folder / f"{stem}-{day.number:02}.pdf"
            if isinstance(day, DayOff):
                write_day_off(paper, self.page, day)
                write_text(path.with_suffix(".html"), PAGE, day_off_page(day))
            else:
                write_round(paper, self.page, day)
                write_text(path.with_suffix(".html"), PAGE, phone_page(day))
            parts[path] = range(first, paper.page_count)
            if len(parts[path]) > MOST_PAGES:
                notes.append(f"{path.name} takes {len(parts[path])} pages, since its walk does not fit {MOST_PAGES}.")
        parts.pop(self.folder / name, None)
        return notes + self._saved(paper, name, parts)

    def _paper(self, title: str) -> Paper:
        return Paper(self.words[title], self.options.font)

    def _saved(self, paper: Paper, name: str, parts: dict[Path, range] | None = None) -> list[str]:
        if paper.page_count:
            paper.save(self.folder / name, list((parts or {}).items()))
        advice = (
            f"{name} shows ? for letters that it cannot print, such as {' '.join(sorted(paper.lacking)[:5])}. Give "
            "--font FILE.ttf with a font that has them; for Arabic, Hebrew or an Indian script, print each round's "
            ".html from a browser."
        )
        return [advice] * bool(paper.lacking)


def _waits_min(days: list[CarriersDay]) -> pd.Series:
    """By row of the stop list. A plan stores only each round's total."""
    return pd.concat([pd.Series(dtype=float), *(day.rows["waiting_min"] for day in days if "waiting_min" in day.rows)])


@contextmanager
def _meanwhile(work: Callable[[], list[str]], is_large: bool, progress: Progress) -> Iterator[Callable[[], list[str]]]:
    """A way to get the result of `work`, which in a large plan has been running on another core."""
    if not is_large or progress.jobs < 2:
        yield work
        return
    with workers.pool_of(1) as pool:
        future = pool.submit(work)
        yield lambda: progress.wait_for(future.result)
