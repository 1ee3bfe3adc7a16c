"""Workers end with the process that started them."""

import subprocess
import sys

import pytest

START = """
import time
from roundsman.basics import workers

def busy():
    print("working", flush=True)
    time.sleep(600)
"""
WAYS = {
    "pool": "with workers.pool_of(1) as pool:\n    pool.submit(busy).result()",
    "alone": "with workers.started(exec, 'import time; print(\"working\", flush=True); time.sleep(600)') as process:\n"
    "    process.join()",
}


@pytest.mark.parametrize("way", WAYS)
def test_nothing_outlives_a_killed_parent(way):
    parent = subprocess.Popen([sys.executable, "-c", START + WAYS[way]], stdout=subprocess.PIPE, text=True)
    assert parent.stdout.readline() == "working\n"
    parent.kill()
    # Every descendant holds the output open, so it ends only with the last of them.
    assert parent.communicate(timeout=120)[0] == ""
