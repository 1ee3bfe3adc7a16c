"""Each solve has a process and a folder of its own, so that none blocks the page and Cancel is immediate."""

import json
import multiprocessing
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import roundsman

from ..basics.errors import RoundsmanError
from ..basics.plain import records
from ..fleet.schedule import Schedule
from ..fleet.timetables import plain
from .instances import arguments_of
from .wording import for_the_page

MOST_RUNNING, MOST_KEPT, MOST_NOTES = 4, 30, 20
INSTANCE, FEED, REPORT = "instance.json", "feed.zip", "report.json"
RESULTS = ("result.json", "result.xml", "result.xlsx", "result.gpkg", "result.zip", "map.html")


class BusyError(RoundsmanError):
    """Too many solves are under way."""


@dataclass
class Run:
    folder: Path
    process: BaseProcess
    status: dict[str, Any] = field(default_factory=lambda: {"state": "running", "message": "Starting", "fraction": 0})

    @property
    def is_running(self) -> bool:
        return self.status["state"] == "running"

    def cancel(self) -> None:
        if self.is_running:
            self.status = {"state": "cancelled", "message": "Cancelled."}
            self.process.kill()

    def follow(self, pipe: Connection) -> None:
        try:
            while self.is_running:
                status = pipe.recv()
                self.status = status if self.is_running else self.status
        except (EOFError, OSError):
            if self.is_running:
                self.status = {"state": "failed", "message": "The solver stopped. It may have run out of memory."}
        self.process.join()
        pipe.close()


class Runs:
    def __init__(self) -> None:
        self.folder, self._lock = Path(tempfile.mkdtemp(prefix="roundsman-")), threading.Lock()
        self._runs: dict[str, Run] = {}

    def __enter__(self) -> "Runs":
        return self

    def __exit__(self, *_: object) -> None:
        for run in self._runs.values():
            run.cancel()
        shutil.rmtree(self.folder, ignore_errors=True)

    def get(self, name: str) -> Run | None:
        return self._runs.get(name)

    def start(self, instance: dict[str, Any], save_feed: Callable[[Path], None] | None) -> str:
        with self._lock:
            ended = [name for name, run in self._runs.items() if not run.is_running]
            if len(self._runs) - len(ended) >= MOST_RUNNING:
                raise BusyError(f"{MOST_RUNNING} solves are under way. Wait for one, or cancel it.")
            for name in ended[:-MOST_KEPT]:
                shutil.rmtree(self._runs.pop(name).folder, ignore_errors=True)
            (folder := self.folder / secrets.token_hex(16)).mkdir()
            try:
                if save_feed:
                    save_feed(folder / FEED)
            except RoundsmanError:
                shutil.rmtree(folder)
                raise
            (folder / INSTANCE).write_text(
                json.dumps(instance)
            )  # through a pipe, it would wait for the process to load
            context = multiprocessing.get_context("spawn")
            receiving, sending = context.Pipe(duplex=False)
            run = Run(folder, context.Process(target=_solve, args=(folder, sending), daemon=True))
            run.process.start()
            sending.close()
            threading.Thread(target=run.follow, args=(receiving,), daemon=True).start()
            self._runs[folder.name] = run
            return folder.name


def _reworded(schedule: Schedule, reword: Callable[[str], str]) -> Schedule:
    about, problems = schedule._layers["about"].copy(), schedule.problems
    lines = [reword(line) for line in str(schedule).splitlines() if not line.startswith("Columns of")]
    about.loc[about["key"] == "lines", "value"] = json.dumps(lines)
    problems["message"] = problems["message"].map(reword)
    return replace(schedule, _layers=schedule._layers | {"about": about, "problems": problems})


def _solve(folder: Path, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server ends its solves itself

    def report(message: str, fraction: float) -> None:
        pipe.send({"state": "running", "message": message, "fraction": fraction})

    def local(text: str) -> str:
        return for_the_page(text.replace(str(folder / FEED), "The feed"))

    feed = folder / FEED if (folder / FEED).exists() else None
    try:
        schedule = roundsman.blocks(**arguments_of(json.loads((folder / INSTANCE).read_text()), feed), progress=report)
        for name in ("result.json", "result.xml", "result.xlsx"):
            schedule.save_timetable(folder / name)
        schedule.save(folder / "result.gpkg")
        schedule = _reworded(schedule, local)
        schedule.save_map(folder / "map.html")
        if feed:
            schedule.save_feed(feed, folder / "result.zip")
    except RoundsmanError as error:
        pipe.send({"state": "failed", "message": local(str(error))})
        return
    shown: dict[str, Any] = {
        "lines": str(schedule).splitlines(),
        "notes": schedule.problems["message"][:MOST_NOTES].tolist(),
        "more_notes": max(len(schedule.problems) - MOST_NOTES, 0),
        "vehicles": records(plain(schedule.routes).round(1)),
        "changes": records(schedule.tables["changes"]),
        "files": [name for name in RESULTS if (folder / name).exists()],
    }
    (folder / REPORT).write_text(json.dumps(shown))
    pipe.send({"state": "done", "message": shown["lines"][0]})
