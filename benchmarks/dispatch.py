"""Ten made-up days of about 1,100 requests and 70 vehicles. Each day has one core."""

import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from common import command, main, row, table, timed

from roundsman.algorithms.dispatch.simulation import Day, hindsight, servable, simulate
from roundsman.basics.options import Reading
from roundsman.basics.progress import Progress
from roundsman.fleet.dispatch.inputs import made_up_calls, policies_in, terms_of
from roundsman.spatial.problems import Problems
from roundsman.spatial.travel import MatrixProvider

BASELINE = "nearest+waiting"
POLICIES = (
    f"{BASELINE},insertion,insertion+waiting,insertion+waiting+positioning,local+waiting+positioning,"
    "local+waiting+positioning+diversion,tabu+waiting+positioning+diversion"
)


def day_of(seed: int) -> Day:
    provider = MatrixProvider(Reading(), Problems())
    requests, depot = made_up_calls("abc"[seed % 3], provider, seed)
    assert depot is not None
    return Day(provider, terms_of({}), depot, requests)


def one_day(seed: int) -> list[dict[str, Any]]:
    day = day_of(seed)
    runs = {str(policy): timed(simulate, day, policy, 0, Progress()) for policy in policies_in(POLICIES)}
    best = max((replay for replay, _ in runs.values()), key=lambda replay: replay.score.profit)
    reference = hindsight(day, best, 0, Progress()).profit
    is_owed = servable(day) & [request.is_priority for request in day.requests]
    return [
        {
            "policy": name,
            "town": "abc"[seed % 3],
            "gap": 1 - replay.score.profit / reference,
            "lead": replay.score.profit / runs[BASELINE][0].score.profit - 1,
            "missed": (is_owed & ~replay.score.served).sum(),
            "seconds": seconds,
            "answers": replay.answer_s * 1000,
        }
        for name, (replay, seconds) in runs.items()
    ]


def days(_: Path) -> None:
    warm = day_of(0)
    warm = warm._replace(requests=warm.requests[::8], terms=warm.terms._replace(vehicles=5))
    hindsight(warm, simulate(warm, policies_in(POLICIES)[-1], 0, Progress()), 0, Progress())  # compiles
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        results = pd.DataFrame([line for lines in pool.map(one_day, range(10)) for line in lines])
    table(
        "Policy",
        "Below hindsight",
        "Above nearest+waiting",
        "Priority refused",
        "Slowest day (s)",
        "Answer: mean, 99th percentile, longest (ms)",
    )
    for name, rows in results.groupby("policy", sort=False):
        answers = np.concatenate(rows["answers"].tolist())
        times = f"{answers.mean():.0f}, {np.percentile(answers, 99):.0f}, {answers.max():.0f}"
        row(
            name,
            f"{rows['gap'].mean():.1%}",
            f"{rows['lead'].mean():.1%}",
            rows["missed"].sum(),
            f"{rows['seconds'].max():.0f}",
            times,
        )


def busy_calls(count: int, booked: float) -> pd.DataFrame:
    """Made up, over 20 km by 20 km."""
    random = np.random.default_rng(0)
    called = np.where(random.random(count) < booked, np.nan, random.uniform(480, 930, count))
    lon, lat = random.uniform((10, 50), (10.28, 50.18), (count, 2)).T
    return pd.DataFrame({"lon": lon, "lat": lat, "called_min": called, "demand": random.integers(20, 120, count)})


def limit(_: Path) -> None:
    """The whole command, with its three policies and hindsight."""
    table("5,000 calls", "Booked", "Served", "Seconds", "MB")
    with TemporaryDirectory() as folder:
        for vehicles, booked in ((70, 0.0), (300, 1.0)):
            busy_calls(5000, booked).to_csv(path := Path(folder, "calls.csv"), index=False)
            run = command("dispatch", path, "--vehicles", vehicles)
            row(
                f"{vehicles} vehicles",
                f"{booked:.0%}",
                run.result["served"],
                f"{run.seconds:.0f}",
                f"{run.megabytes:.0f}",
            )


if __name__ == "__main__":
    main(__doc__, days, limit)
