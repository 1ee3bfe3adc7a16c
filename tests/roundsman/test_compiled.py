import json
import os
import subprocess
import sys
from pkgutil import resolve_name

import pytest
from towns import grid, homes

import roundsman
from roundsman.basics import precompiling

KERNEL = """from roundsman.basics.compiled import kernel

from .called import answer


@kernel
def ask():
    return answer()
"""
CALLED = "from roundsman.basics.compiled import inner\n\n\n@inner\ndef answer():\n    return {}\n"
ASK = "from loops.calling import ask; print(ask(), sum(ask.stats.cache_hits.values()))"


def test_a_kernel_is_cached_until_a_function_that_it_calls_changes(tmp_path):
    (tmp_path / "loops").mkdir()
    (tmp_path / "loops" / "calling.py").write_text(KERNEL)

    def answer_and_cache_hits(value):
        (tmp_path / "loops" / "called.py").write_text(CALLED.format(value))
        return subprocess.check_output([sys.executable, "-B", "-c", ASK], cwd=tmp_path, text=True).split()

    assert [answer_and_cache_hits(value) for value in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_the_listed_kernels_exist_and_their_types_can_be_read():
    for kernels in json.loads(precompiling.TYPES.read_bytes()).values():
        for name, spelt in kernels.items():
            assert len(spelt) == resolve_name(name).py_func.__code__.co_argcount, "run make kernel-types"
            assert [precompiling.spelling(precompiling._read(one)) for one in spelt] == spelt


def test_kernels_run_where_no_folder_can_be_written(tmp_path):
    (tmp_path / "loops").mkdir()
    (tmp_path / "loops" / "calling.py").write_text(KERNEL)
    (tmp_path / "loops" / "called.py").write_text(CALLED.format(3))
    (blocked := tmp_path / "loops" / "__pycache__").touch()  # a file in a folder's place stops even root
    nowhere = os.environ | dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    assert subprocess.check_output([sys.executable, "-B", "-c", ASK], cwd=tmp_path, env=nowhere).split() == [b"3", b"0"]


def answer_in(folder, before=""):
    (folder / "loops").mkdir(exist_ok=True)
    (folder / "loops" / "calling.py").write_text(KERNEL)
    (folder / "loops" / "called.py").write_text(CALLED.format(3))
    cached_here = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", "-c", f"{before}\n{ASK}"]
    return subprocess.check_output(command, cwd=folder, env=cached_here, text=True).split()


def with_a_hole(content):
    start = content.index(b"\x7fELF") if b"\x7fELF" in content else len(content) // 4
    return content[: start + 64] + bytes(512) + content[start + 576 :]


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    assert answer_in(tmp_path) == ["3", "0"]
    for suffix, damage in (("nbc", lambda content: content[:300]), ("nbc", with_a_hole), ("nbi", lambda _: b"")):
        (file,) = tmp_path.glob(f"cache/*/*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert answer_in(tmp_path) == ["3", "0"]
    assert answer_in(tmp_path) == ["3", "1"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_kernels_run_when_the_disk_is_too_full_for_their_cache(tmp_path):
    assert answer_in(tmp_path, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))") == ["3", "0"]


OTHER_NUMBAS = {
    "newer": "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))",
    "a class is gone": "from numba.core import codegen; del codegen.JITCodeLibrary",
    "an option is gone": "from numba.core import cpu; del cpu._options_mixin._nrt",
    "a cache is made otherwise": "from numba.core import caching; del caching.Cache.cache_path",
}


@pytest.mark.parametrize("difference", OTHER_NUMBAS)
def test_kernels_run_on_a_numba_whose_insides_differ(difference, tmp_path):
    assert answer_in(tmp_path, OTHER_NUMBAS[difference]) == ["3", "0"]


@pytest.mark.slow
def test_a_plan_is_the_same_without_numbas_insides(tmp_path):
    streets = grid(3)
    streets.to_file(tmp_path / "streets.gpkg")
    homes(streets, 20).to_file(tmp_path / "homes.gpkg")
    planning = """
import sys
sys.modules["roundsman.basics.numba_hooks"] = None
import roundsman
plan = roundsman.plan("streets.gpkg", "homes.gpkg", districts=2, jobs=1)
print(roundsman.check(plan), *plan.stops["ref"])
"""
    uncached = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = subprocess.check_output([sys.executable, "-c", planning], cwd=tmp_path, env=uncached, text=True)
    usual = roundsman.plan(tmp_path / "streets.gpkg", tmp_path / "homes.gpkg", districts=2)
    assert printed.split() == ["[]", *" ".join(usual.stops["ref"]).split()]
