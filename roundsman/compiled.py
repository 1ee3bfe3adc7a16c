"""How hot loops are compiled."""

import hashlib
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, codegen, compiler, event

from .precompiling import COMPILING, Helpers
from .progress import Progress

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and in return pays nothing to pass tuples of arrays around.
_LEAN: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_helping: list[Helpers] = []
_RELATIVE_IMPORT = re.compile(rb"(?m)^from (\.+)(\w[\w.]*) import")

# numba compiles a function anew for each integer type and each literal that it is called with. These make them one.
wide = cast(Callable[[Any], int], np.int64)
flag = cast(Callable[[bool], bool], np.bool_)


class _Part(codegen.JITCodeLibrary):
    """Code that runs only as part of a kernel, which is optimised as a whole.

    numba would optimise it and turn it into machine code once for itself, and again for each caller on the way up.
    """

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


_HIDDEN: dict[str, Any] = _LEAN | {"no_cpython_wrapper": True}
if numba.version_info.short <= (0, 68):  # it rests on numba's insides, so a newer one takes the slow way until tried
    _HIDDEN["pipeline_class"] = _PartCompiler


def kernel(function: Function) -> Function:
    """A compiled loop that Python calls. Its caller supplies every array, scratch space included."""
    compiled = numba.njit(**_LEAN)(function)
    if compiled is not function:  # as it is where compiling is switched off
        with suppress(RuntimeError):  # numba found no folder to write its cache in
            compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]):
        super().__init__(function)
        self._kernel = f"{function.__module__}:{function.__name__}"
        # numba watches only the kernel's own file, though what it calls from others is compiled into it.
        self._cache_file._source_stamp = _stamp(Path(inspect.getfile(function)))

    @property
    def is_empty(self) -> bool:
        return not self._cache_file._load_index()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = super().load_overload(sig, target_context)
        if found is None and any(helpers.made(self._kernel) for helpers in _helping):
            return super().load_overload(sig, target_context)
        return found


@cache
def _stamp(source: Path) -> str:
    """A digest of the file, of this one, and of all that it imports from its own room, however indirectly."""
    texts, waiting = {}, [source, Path(__file__)]
    while waiting:
        if (path := waiting.pop()) not in texts and path.is_file():
            texts[path] = path.read_bytes()
            for dots, module in _RELATIVE_IMPORT.findall(texts[path]) if path != Path(__file__) else ():
                waiting.append(path.parents[len(dots) - 1].joinpath(*module.decode().split(".")).with_suffix(".py"))
    return hashlib.sha256(b"".join(sorted(texts.values()))).hexdigest()


def inner(function: Function) -> Function:
    """A compiled function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(**_HIDDEN)(function))


def inline(function: Function) -> Function:
    """An inner function so small and so hot that the call would cost more than the body."""
    return cast(Function, numba.njit(forceinline=True, **_HIDDEN)(function))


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
