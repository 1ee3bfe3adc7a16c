"""Compiling a job's slowest kernels on the other cores, before the job comes to them.

`kernel_types.json` holds each job's kernels, the slowest first, with the types that they are called with. It only saves
time: a kernel that it misses is compiled when it is called. `make kernel-types` writes it.
"""

import gc
import json
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from multiprocessing import current_process
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numba
import numpy as np
from numba import types
from numba.np.numpy_support import as_dtype

from . import workers
from .progress import HEARTBEAT_S, Progress

TYPES = Path(__file__).with_name("kernel_types.json")
COMPILING = "Compiling the solvers (first run only)"


class Helpers:
    """They take the job's kernels that are not in numba's cache, and pass their work on through it."""

    def __init__(self, job: str, progress: Progress):
        self.job, self.progress = job if progress.jobs > 1 and not current_process().daemon else "", progress
        self._processes: list[Any] = []
        pool, listed = ThreadPoolExecutor(progress.jobs - 1 or 1), json.loads(TYPES.read_bytes()).get(self.job, {})
        self._work = {name: pool.submit(self._run, name, own) for name, own in listed.items() if _is_awaited(name)}
        pool.shutdown(wait=False)

    def made(self, kernel: str) -> bool:
        """Whether a helper has taken this kernel on. If so, this returns when it is done."""
        if kernel not in self._work or self._work[kernel].cancel():
            return False
        self.progress.aside(COMPILING)
        try:
            while wait([self._work[kernel]], HEARTBEAT_S).not_done:
                self.progress.check()
        finally:
            self.progress.aside(None)
        return True

    def stop(self) -> None:
        self.job = ""
        for future in self._work.values():
            future.cancel()
        for process in self._processes:
            process.terminate()

    def _run(self, kernel: str, spelt: list[Any]) -> None:
        with workers.started(_compile, kernel, spelt) as process:
            self._processes.append(process)
            if not self.job:
                process.terminate()
            process.join()


def _is_awaited(kernel: str) -> bool:
    """Not so where there is no cache to write to."""
    return getattr(getattr(resolve_name(kernel), "_cache", None), "is_empty", False)


def _compile(kernel: str, spelt: list[Any]) -> None:
    gc.disable()
    with suppress(BaseException):  # the job then compiles it, and reports any fault
        resolve_name(kernel).compile(tuple(map(_read, spelt)))


def spelling(kind: Any) -> Any:
    """A numba type as plain data."""
    if hasattr(kind, "types"):
        parts, named = [spelling(one) for one in kind.types], getattr(kind, "instance_class", None)
        return {f"{named.__module__}:{named.__name__}": parts} if named else parts
    if isinstance(kind, types.Array) and isinstance(kind.dtype, types.Record):
        dtype = as_dtype(kind.dtype)
        fields = ",".join(f"{name}={dtype[name]}" for name in dtype.names or ())
        return f"{fields} {kind.ndim} {kind.layout}"
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    return str(kind)


def _read(spelt: Any) -> Any:
    if isinstance(spelt, dict):
        ((name, parts),) = spelt.items()
        return types.BaseTuple.from_types([_read(one) for one in parts], resolve_name(name))
    if isinstance(spelt, list):
        return types.BaseTuple.from_types([_read(one) for one in spelt])
    name, *array = spelt.split()
    scalar: Any
    if "=" in name:
        scalar = numba.from_dtype(np.dtype([tuple(field.split("=")) for field in name.split(",")], align=True))
    else:
        scalar = numba.boolean if name == "bool" else getattr(types, name)
    return types.Array(scalar, int(array[0]), array[1], readonly=len(array) > 2) if array else scalar
