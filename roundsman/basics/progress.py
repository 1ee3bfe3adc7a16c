"""The one hook for progress, cancelling, time limits and threads."""

import copy
import os
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from typing import TypeVar

from .errors import CancelledError

Item = TypeVar("Item")
Result = TypeVar("Result")
Report = Callable[[str, float], object]

HEARTBEAT_S = 0.2


class Progress:
    """Carried through a run. Long loops call `check` often, and ask `expired` before optional work.

    `report(message, fraction)` is only ever called on the thread that started the run.
    Whatever it raises cancels the run, and reaches the caller.
    """

    def __init__(self, report: Report | None = None, time_limit_s: float | None = None, jobs: int | None = None):
        self.jobs = jobs or os.cpu_count() or 1
        self._display = _Display(report)
        self._deadline = self._display.now() + (float("inf") if time_limit_s is None else time_limit_s)
        self._span = (0.0, 1.0)

    def part(self, start: float, end: float) -> "Progress":
        """The same run, for a stage that fills the bar from `start` to `end`."""
        stage = copy.copy(self)
        stage._span = (self._overall(start), self._overall(end))
        return stage

    def within(self, seconds: float) -> "Progress":
        """The same run, for a stage that must be over in `seconds`."""
        stage = copy.copy(self)
        stage._deadline = min(self._deadline, self._display.now() + seconds)
        return stage

    def unhurried(self) -> "Progress":
        """The same run, for a stage that the time limit must not cut short."""
        stage = copy.copy(self)
        stage._deadline = float("inf")
        return stage

    def step(self, message: str, fraction: float = 0.0) -> None:
        self._display.message = message
        self._display.fraction = max(self._display.fraction, self._overall(fraction))
        self.check()

    def aside(self, message: str | None) -> None:
        """Show `message` in place of the current step, and stop the clock, until it is withdrawn with None."""
        self._display.set_aside(message)
        self._display.refresh()

    def check(self) -> None:
        if self._display.cancelled:
            raise CancelledError("Cancelled.")
        self._display.refresh()

    @property
    def seconds_left(self) -> float:
        return self._deadline - self._display.now()

    @property
    def expired(self) -> bool:
        return self.seconds_left <= 0

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """`work` on each item, in threads. Results keep their order, so they never depend on `jobs`."""
        items = list(items)
        if threading.get_ident() != self._display.thread:
            return [work(item) for item in items]
        pool = ThreadPoolExecutor(self.jobs)
        try:
            futures = [pool.submit(work, item) for item in items]
            waiting = set(futures)
            while waiting:
                done, waiting = wait(waiting, HEARTBEAT_S, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                self.check()
            return [future.result() for future in futures]
        except BaseException:
            self._display.cancelled = True
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def wait_for(self, work: Callable[[], Result]) -> Result:
        """`work` that never calls `check`, such as a request. If the run is cancelled, it is left to end by itself."""
        future: Future[Result] = Future()

        def attempt() -> None:
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=attempt, daemon=True).start()
        while wait([future], HEARTBEAT_S).not_done:
            self.check()
        return future.result()

    def _overall(self, fraction: float) -> float:
        start, end = self._span
        return start + (end - start) * min(fraction, 1.0)


class _Display:
    """What all stages of one run share."""

    def __init__(self, report: Report | None):
        self.report = report
        self.thread = threading.get_ident()
        self.message = ""
        self.aside: str | None = None
        self.fraction = 0.0
        self.cancelled = False
        self._shown = ""
        self._shown_at = 0.0
        self._clock: tuple[float, float | None] = (0.0, None)  # seconds not counted, and the time it stands at

    def now(self) -> float:
        skipped, stopped = self._clock
        return time.monotonic() - skipped if stopped is None else stopped

    def set_aside(self, message: str | None) -> None:
        now, self.aside = self.now(), message
        self._clock = (time.monotonic() - now, None if message is None else now)

    def refresh(self) -> None:
        if self.report is None or threading.get_ident() != self.thread:
            return
        message, now = self.aside or self.message, time.monotonic()
        if message != self._shown or now - self._shown_at >= HEARTBEAT_S:
            self._shown, self._shown_at = message, now
            self.report(message, self.fraction)
