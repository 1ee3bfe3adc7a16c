"""Time-window tours beside plain PyVRP. Each run has one core, and as many go at once as there are cores."""

import csv
import os
import runpy
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyvrp
from common import main, mean, row, table

from roundsman.basics.options import Solving
from roundsman.basics.progress import Progress
from roundsman.instances import solomon, solving
from roundsman.instances.text import Text

JUDGE = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "support" / "tour_judge.py"))
Found = tuple[int, float]  # vehicles and distance


def ours(path: Path, seconds: float, **options: Any) -> Found:
    result = solving.solve(path, Solving(**options), False, Progress(None, seconds, jobs=1))
    if path.parent.name == "mdvrp":
        return result["vehicles"], result["cost"]
    routes = [route[1:] for route in result["routes"]]
    return len(routes), JUDGE["judged"](path, routes, truncate=not options.get("fewest_vehicles"))


def plain_pyvrp(path: Path, seconds: float) -> Found:
    """With its default settings, and times in tenths as in its own benchmarks."""
    given = solomon.read(Text.read(path))
    legs = np.floor(np.linalg.norm(given.xy[:, None] - given.xy, axis=2) * 10 + 1e-9).astype(int)
    times = (10 * np.column_stack([given.service, given.window])).astype(int).tolist()
    clients = [pyvrp.Client(at, [int(given.demand[at])], [0], *times[at]) for at in range(1, len(legs))]
    van = pyvrp.VehicleType(given.vehicles, [int(given.capacity[0])], tw_late=times[0][2])
    places = [pyvrp.Location(*at) for at in given.xy]
    data = pyvrp.ProblemData(places, clients, [pyvrp.Depot(0)], [van], [legs], [legs])
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), collect_stats=False).best
    routes = [[visit.idx + 1 for visit in route if visit.is_client()] for route in best.routes()]
    return len(routes), JUDGE["judged"](path, routes, truncate=True)


def each(folder: Path, solve: Callable[[Path], Found]) -> list[tuple[dict[str, str], Found]]:
    with (folder / "best_known.csv").open() as file:
        known = list(csv.DictReader(file))
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        return list(zip(known, pool.map(solve, [folder / f"{one['instance']}.txt" for one in known]), strict=True))


def gaps(results: list[tuple[dict[str, str], Found]], column: str = "dimacs_distance") -> list[float]:
    return [found[1] / float(known[column]) - 1 for known, found in results]


def stored(data: Path) -> None:
    """The judge reproduces the stored solutions."""
    files, worst = sorted(data.glob("*/solutions/*.sol")), 0.0
    for file in files:
        name, convention, _ = file.name.split(".")
        routes, cost = JUDGE["stored"](file)
        worst = max(worst, abs(JUDGE["judged"](file.parents[1] / f"{name}.txt", routes, convention == "dimacs") - cost))
    print(f"{len(files)} solutions are feasible; the largest difference in cost is {worst:.4f}")
    for method in ("default", "tabu"):  # compiles, so that no timed run does
        ours(data / "solomon" / "R101.txt", np.inf, method=method, fewest_vehicles=True)


def distance(data: Path) -> None:
    table("Solomon, 10 s", "Mean gap", "Worst", "At best known")
    for name, solve in (("Roundsman", ours), ("PyVRP", plain_pyvrp)):
        found = gaps(each(data / "solomon", partial(solve, seconds=10)))
        row(name, f"{mean(found):.3%}", f"{max(found):.2%}", sum(gap < 1e-6 for gap in found))


def vehicles(data: Path) -> None:
    table("Solomon, vehicles first", "Vehicles", "Distance", "Above the best-known fleet")
    for method, seconds in (("default", 30), ("tabu", 10)):
        results = each(data / "solomon", partial(ours, seconds=seconds, method=method, fewest_vehicles=True))
        above = [known["instance"] for known, found in results if found[0] > int(known["hier_vehicles"])]
        fleet, length = np.sum([found for _, found in results], axis=0)
        row(f"{method}, {seconds} s", int(fleet), f"{length:,.0f}", " ".join(above) if len(above) < 9 else len(above))


def large(data: Path) -> None:
    table("1,000 customers, 120 s", "C1", "C2", "R1", "R2", "RC1", "RC2")
    for name, solve in (("Roundsman", ours), ("PyVRP", plain_pyvrp)):
        row(name, *(f"{gap:.2%}" for gap in gaps(each(data / "homberger", partial(solve, seconds=120)))))


def depots(data: Path) -> None:
    found = gaps(each(data / "mdvrp", partial(ours, seconds=10)), "best_known")
    print(f"Cordeau p01 to p07, 10 s: mean gap {mean(found):.3%}, worst {max(found):.2%}")


def ours_vrplib(path: Path) -> float:
    return JUDGE["judged_vrplib"](path, solving.solve(path, Solving(), False, Progress(None, 20, jobs=1))["routes"])


def plain_pyvrp_vrplib(path: Path) -> float:
    data = pyvrp.read(path, "exact" if path.parent.name == "site-dependent" else "dimacs")
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(20), collect_stats=False).best
    routes = [[visit.idx + 2 if visit.is_client() else 1 for visit in route][:-1] for route in best.routes()]
    return JUDGE["judged_vrplib"](path, routes) if best.is_feasible() else np.inf


def rules(data: Path) -> None:
    solving.solve(data / "site-dependent" / "PR01.vrp", Solving(), False, Progress())  # compiles
    for family in ("multi-trip", "site-dependent"):
        with (data / family / "best_known.csv").open() as file:
            known = {one["instance"]: float(one["distance"]) for one in csv.DictReader(file)}
        table(f"{family}, 20 s", *known, "Mean")
        for name, solve in (("Roundsman", ours_vrplib), ("PyVRP", plain_pyvrp_vrplib)):
            with ProcessPoolExecutor(os.cpu_count()) as pool:
                found = list(pool.map(solve, [data / family / f"{one}.vrp" for one in known]))
            above = np.divide(found, list(known.values())) - 1
            row(name, *(f"{gap:.2%}" for gap in (*above, above.mean())))


if __name__ == "__main__":
    main(__doc__, stored, distance, vehicles, large, depots, rules)
