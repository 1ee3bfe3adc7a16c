"""All that rests on numba's insides. It only saves time: `compiled.py` does without whatever part of it fails."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import caching, codegen, compiler, cpu

NEWEST_TRIED = (0, 68)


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


def _if_known(**options: bool) -> dict[str, Any]:
    return {name: value for name, value in options.items() if hasattr(cpu.CPUTargetOptions, name)}


# Without numba's runtime a kernel cannot allocate, and in return pays nothing to pass tuples of arrays around.
KERNEL_OPTIONS = _if_known(_nrt=False, no_cfunc_wrapper=True)
INNER_OPTIONS = KERNEL_OPTIONS | _if_known(no_cpython_wrapper=True)
if numba.version_info.short <= NEWEST_TRIED:  # a mismatch here could give wrong code, not just an error
    INNER_OPTIONS["pipeline_class"] = _PartCompiler


class _CheckedFile(caching.IndexDataCacheFile):
    """A kernel's files. Machine code has a checksum, since damaged code would end the process."""

    def save(self, key: Any, data: Any) -> None:
        packed = self._dump(data)
        super().save(key, (zlib.crc32(packed), packed))

    def load(self, key: Any) -> Any:
        if (entry := super().load(key)) is None:
            return None
        checksum, packed = entry
        return pickle.loads(packed) if zlib.crc32(packed) == checksum else None

    def _load_index(self) -> Any:
        with suppress(Exception):  # a damaged pickle may raise anything
            return super()._load_index()
        return {}


class Cache(caching.FunctionCache):
    """An entry that cannot be read counts as absent, and one that cannot be written is done without.

    Entries are fresh while the `stamp` stays the same. `made_elsewhere` waits if another process is compiling this one.
    """

    def __init__(self, function: Callable[..., Any], stamp: str, made_elsewhere: Callable[[], bool]):
        super().__init__(function)
        self._cache_file = _CheckedFile(self.cache_path, self._impl.filename_base, stamp)
        self._made_elsewhere = made_elsewhere

    @property
    def is_empty(self) -> bool:
        return not self._cache_file._load_index()

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        found = self._load_if_sound(*arguments, **keywords)
        if found is None and self._made_elsewhere():
            return self._load_if_sound(*arguments, **keywords)
        return found

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):  # as on a full disk
            super().save_overload(*arguments, **keywords)

    def _load_if_sound(self, *arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(*arguments, **keywords)
        return None


def attach_cache(kernel: Any, stamp: str, made_elsewhere: Callable[[], bool]) -> bool:
    """Whether this numba took it."""
    if not isinstance(getattr(kernel, "_cache", None), caching.NullCache):
        return False
    kernel._cache = Cache(kernel.py_func, stamp, made_elsewhere)
    return True
