"""The search for rounds over three seeds: beside the last release, beside PyVRP, and with more effort.

Set ROUNDSMAN_PEER to the Python of the last release. The judges are in tools/, beside the folder of data.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import command, main, measured, row, table
from made_up import houses
from rounds import OUT, PYTHONS

import roundsman

SEEDS = range(int(os.environ.get("ROUNDSMAN_SEEDS", "3")))
PYVRP_SECONDS = 240


def _newspaper(data: Path) -> list[object]:
    """A daily title, on foot and on the centre lines, as PyVRP can take it."""
    folder = data / "operations/lauf-newspaper"
    lists = ["--subscribers", folder / "subscribers.csv", "--copies-field", "daily", "--depots", folder / "depots.csv"]
    day = ["--shift", 180, "--overhead-min", 5, "--crossing-m", 0, "--turn-min", 0]
    return [data / "streets/lauf/lauf.osm.pbf", *lists, *day]


def _zones(data: Path) -> Iterator[tuple[str, list[object]]]:
    def with_houses(file: str, name: str, **where: object) -> list[object]:
        streets, subscribers = houses(data / "streets" / file, OUT / f"{name}.gpkg", **where)
        return [streets, "--subscribers", subscribers]

    lauf, cambridge, county = (
        data / "streets/lauf/lauf.osm.pbf",
        data / "streets/cambridge-ma",
        "hill-county-tx/Streets.shp",
    )
    yield "Lauf", [lauf, "--subscribers", lauf]
    yield "Lauf, `--max-km 12`", [lauf, "--subscribers", lauf, "--max-km", 12]
    yield "Lauf, a daily title", _newspaper(data)
    yield "Cambridge", [cambridge / "Roads.shp", "--subscribers", cambridge / "addresses.csv"]
    yield "Hill County, villages", with_houses(county, "villages", longest_m=200, box=(0.35, 0.3, 0.8, 0.8))
    yield "Campo Grande", with_houses("campo-grande/campo-grande.osm", "campo", longest_m=250, box=(0.3, 0.3, 0.6, 0.6))


def _over_seeds(name: str, request: list[object], python: str = sys.executable) -> None:
    figures = []
    for seed in SEEDS:
        (path := OUT / "plan.gpkg").unlink(missing_ok=True)
        run = command("plan", *request, "--seed", seed, "-o", path, python=python)
        assert roundsman.check(path) == [] or python != sys.executable
        routes = roundsman.load(path).routes
        days = np.sort(routes["duration_min"])
        most = int(np.ceil(0.9 * len(days)))
        within = (days[most - 1 :] - days[: len(days) - most + 1]).min()
        moving = routes[["travel_min", "crossing_min"]].sum()
        figures.append((len(days), days.sum(), *moving, np.ptp(days), within, run.seconds))
    rounds, minutes = np.transpose(figures)[:2]
    counts = ", ".join(f"{count:.0f}" for count in rounds)
    means = (f"{value:,.0f}" for value in np.mean(figures, axis=0)[1:])
    row(name, counts, *means, f"{np.ptp(minutes) / minutes.min():.1%}")


def _heading() -> None:
    for python in PYTHONS.values():
        command("demo", "-o", OUT / f"demo {len(python)}", python=python)
    table("Zone", "Rounds", "Minutes", "Travel", "Crossing", "Spread", "Nine in ten within", "Seconds", "Seeds apart")


def zones(data: Path) -> None:
    _heading()
    for name, request in _zones(data):
        for suffix, python in PYTHONS.items():
            _over_seeds(name + suffix, request, python)


def effort(data: Path) -> None:
    _heading()
    for times in (0.25, 1, 8):
        _over_seeds(f"`--effort {times}`", [*_newspaper(data), "--effort", times])


def beside_pyvrp(data: Path) -> None:
    run = command("plan", *_newspaper(data), "-o", OUT / "plan.gpkg")
    costs = measured(data.parent / "tools" / "peer_rounds.py", OUT / "plan.gpkg", PYVRP_SECONDS).result
    table("Solver", "Rounds", "Minutes", "Seconds")
    row("ours", costs["rounds"], f"{costs['cost']:,.0f}", f"{run.seconds:.0f}")
    row("PyVRP", costs["peer_rounds"], f"{costs['peer_cost']:,.0f}", PYVRP_SECONDS)


if __name__ == "__main__":
    main(__doc__, zones, effort, beside_pyvrp)
