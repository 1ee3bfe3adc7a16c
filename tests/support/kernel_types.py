"""Writes the slowest kernels of each job, with their types, from a run of each on the sample with no cache."""

import json
import os
import subprocess
import sys
import tempfile
import time

from numba.core import event

import roundsman
from roundsman.basics.precompiling import TYPES, spelling

WORTH_A_PROCESS = 0.07  # of a job's compiling
sample = roundsman.sample
JOBS = {
    "plan": lambda: roundsman.plan(sample("streets.shp"), sample("subscribers.csv"), jobs=1, time_limit_s=2),
    "district": lambda: roundsman.district(sample("streets.shp"), sample("subscribers.csv"), jobs=1),
    "tours": lambda: roundsman.tours(sample("orders.csv"), sample("garage.csv"), jobs=1),
    "dispatch": lambda: roundsman.dispatch(sample("calls.csv"), sample("garage.csv"), jobs=1),
    "truckload": lambda: roundsman.truckload(sample("truckload"), jobs=1),
}


class Recorder(event.Listener):
    def __init__(self):
        self.started, self.kernels = [], []

    def on_start(self, _):
        self.started.append(time.thread_time())

    def on_end(self, ended):
        seconds, function = time.thread_time() - self.started.pop(), ended.data["dispatcher"].py_func
        if not self.started:
            name = f"{function.__module__}:{function.__name__}"
            self.kernels.append((seconds, name, [spelling(kind) for kind in ended.data["args"]]))


def slowest(job):
    with event.install_listener("numba:compile", recorder := Recorder()):
        JOBS[job]()
    least = WORTH_A_PROCESS * sum(seconds for seconds, *_ in recorder.kernels)
    return {name: kinds for seconds, name, kinds in sorted(recorder.kernels, reverse=True) if seconds > least}


def with_no_cache(job):
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, __file__, job]
        found = json.loads(subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}))
    return f'"{job}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(own)}' for name, own in found.items()) + "\n}"


if __name__ == "__main__" and sys.argv[1:]:
    print(json.dumps(slowest(sys.argv[1])))
elif __name__ == "__main__":
    TYPES.write_text("{\n" + ",\n".join(map(with_no_cache, JOBS)) + "\n}\n")
