"""How hot loops are compiled."""

import hashlib
import importlib
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from .precompiling import COMPILING, Helpers
from .progress import Progress

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNEL: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_INNER = _KERNEL.copy()
_hooks: Any
try:
    _hooks = importlib.import_module(".numba_hooks", __package__)
    _KERNEL |= _hooks.KERNEL_OPTIONS
    _INNER |= _hooks.INNER_OPTIONS
except (ImportError, AttributeError, TypeError):  # a numba whose insides differ is used through its public options
    _hooks = None

_helping: list[Helpers] = []
_RELATIVE_IMPORT = re.compile(rb"(?m)^from (\.+)(\w[\w.]*) import")

# numba compiles a function anew for each integer type and each literal that it is called with. These make them one.
wide = cast(Callable[[Any], int], np.int64)
flag = cast(Callable[[bool], bool], np.bool_)


def kernel(function: Function) -> Function:
    """A compiled loop that Python calls. Its caller supplies every array, scratch space included."""
    compiled = numba.njit(**_KERNEL)(function)
    if compiled is function or _attach_cache(compiled, function):  # the first, where compiling is switched off
        return cast(Function, compiled)
    with suppress(RuntimeError):  # numba found no folder to write its cache in
        compiled = numba.njit(cache=True, **_KERNEL)(function)
    return cast(Function, compiled)


def _attach_cache(compiled: Any, function: Callable[..., Any]) -> bool:
    """numba's own cache watches only the kernel's file, though what it calls from others is compiled into it."""

    def made_elsewhere() -> bool:
        return any(helpers.made(f"{function.__module__}:{function.__name__}") for helpers in _helping)

    with suppress(Exception):
        return _hooks is not None and _hooks.attach_cache(
            compiled, _stamp(Path(inspect.getfile(function))), made_elsewhere
        )
    return False


@cache
def _stamp(source: Path) -> str:
    """A digest of the file, of how it is compiled, and of all that it imports from its room, however indirectly."""
    texts, waiting = {}, [source, Path(__file__), Path(__file__).with_name("references.py"), Path(_hooks.__file__)]
    while waiting:
        if (path := waiting.pop()) not in texts and path.is_file():
            texts[path] = path.read_bytes()
            for dots, module in _RELATIVE_IMPORT.findall(texts[path]) if path != Path(__file__) else ():
                waiting.append(path.parents[len(dots) - 1].joinpath(*module.decode().split(".")).with_suffix(".py"))
    return hashlib.sha256(b"".join(sorted(texts.values()))).hexdigest()


def inner(function: Function) -> Function:
    """A compiled function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """An inner function so small and so hot that the call would cost more than the body."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


@contextmanager
def compiling(progress: Progress, job: str = "") -> Iterator[None]:
    """Tell the user why the first run pauses, and have the other cores compile what this `job` will need."""

    class Listener(event.Listener):
        depth = 0

        def on_start(self, event: object) -> None:
            self.depth += 1
            progress.aside(COMPILING)

        def on_end(self, event: object) -> None:
            self.depth -= 1
            if not self.depth:
                progress.aside(None)

    _helping.append(helpers := Helpers(job, progress))
    try:
        with event.install_listener("numba:compile", Listener()):
            yield
    finally:
        _helping.remove(helpers)
        helpers.stop()
