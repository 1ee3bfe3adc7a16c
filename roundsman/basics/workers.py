"""Other processes that work for this one, and end with it, however it ends.

They are loky's, which unlike the standard ones need no guard in the user's script.
"""

import gc
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from typing import Any


@contextmanager
def pool_of(count: int) -> Iterator[Executor]:
    """Work that is unfinished when the block ends is abandoned."""
    from loky import ProcessPoolExecutor

    with _lifeline() as lifeline:
        pool = ProcessPoolExecutor(count, initializer=_join_pool, initargs=(lifeline, gc.get_threshold()))
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


@contextmanager
def started(work: Callable[..., None], *arguments: Any) -> Iterator[Any]:
    """A process that does `work`, until the block ends at the latest."""
    from loky.backend import get_context

    with _lifeline() as lifeline:
        process = get_context("loky").Process(target=_work_alone, args=(lifeline, work, arguments), daemon=True)
        process.start()
        yield process


@contextmanager
def _lifeline() -> Iterator[Any]:
    """The far end of a pipe into which nothing is written. The system closes the near end even if we are killed."""
    far_end, near_end = Pipe(duplex=False)
    with far_end, near_end:
        yield far_end


def _join_pool(lifeline: Any, gc_thresholds: tuple[int, ...]) -> None:
    _end_when_cut(lifeline)
    gc.set_threshold(*gc_thresholds)


def _work_alone(lifeline: Any, work: Callable[..., None], arguments: tuple[Any, ...]) -> None:
    _end_when_cut(lifeline)
    work(*arguments)


def _end_when_cut(lifeline: Any) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
