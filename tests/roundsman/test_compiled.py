import json
import os
import subprocess
import sys
from pkgutil import resolve_name

from roundsman import precompiling

KERNEL = """from roundsman.compiled import kernel

from .called import answer


@kernel
def ask():
    return answer()
"""
CALLED = "from roundsman.compiled import inner\n\n\n@inner\ndef answer():\n    return {}\n"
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
