"""Refill routes: proofs, real sizes, and public records. Each search has one core; two run side by side."""

import csv
import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from common import main, mean, row, table, timed
from loky import get_reusable_executor

from roundsman.algorithms.refill.exact import prove
from roundsman.algorithms.refill.families import Instance
from roundsman.algorithms.refill.problem import UNLIMITED, Problem, Route, fault_in
from roundsman.algorithms.refill.solve import Method, solve_route
from roundsman.basics.progress import Progress
from roundsman.instances import refill, solving
from roundsman.instances.text import Text
from roundsman.instances.tsplib import Tsplib

FAMILIES = {
    "TSPLIB": ("tsplib/eil76.tsp", "tsplib/st70.tsp", "tsplib/kroA100.tsp"),
    "Solomon": ("solomon/R101.txt", "solomon/C101.txt", "solomon/RC101.txt"),
    "multi-depot": ("mdvrp/p03.txt", "mdvrp/p04.txt", "mdvrp/p06.txt"),
    "streets": ("streets/cambridge-ma/Roads.shp", "streets/lauf/lauf.osm.pbf"),
}
SIZES = range(10, 56, 5)
REAL_SIZES = [
    ("tsplib/pr1002.tsp", 100),
    ("streets/cambridge-ma/Roads.shp", 150),
    ("streets/lauf/lauf.osm.pbf", 200),
    ("tsplib/pr1002.tsp", 300),
]


def in_pairs(work: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    return list(get_reusable_executor(2).map(work, *arguments))


def problem_of(instance: Instance, ample: bool = False) -> Problem:
    stock = np.full(instance.depots, UNLIMITED) if ample else instance.stock[: instance.depots]
    return Problem.of(instance.distance, instance.demand[instance.depots :], stock, instance.bag)


def search(problem: Problem, seconds: float, published: bool = False) -> Route:
    method, random = Method(published, restarts=None), np.random.default_rng(0)
    solve_route(problem, Method(published, restarts=1), random, Progress(time_limit_s=0.05), 10)  # loads the kernels
    route = solve_route(problem, method, random, Progress(time_limit_s=seconds), None)
    assert fault_in(problem, route) is None
    return route


def generated(data: Path, family: str, size: int) -> Problem:
    sources = FAMILIES[family]
    return problem_of(solving.generate(data / sources[size // 5 % len(sources)], size, size, Progress()))


def _proof(problem: Problem) -> tuple[Route, Route, float]:
    quick = search(problem, 1)
    return quick, *timed(prove, problem, quick, Progress(time_limit_s=119))


def proofs(data: Path) -> None:
    cases = list(itertools.product(reversed(SIZES), FAMILIES))
    results = dict(zip(cases, in_pairs(_proof, [generated(data, family, size) for size, family in cases]), strict=True))
    table("Vertices", *FAMILIES)
    for size in SIZES:
        own = [results[size, family] for family in FAMILIES]
        row(
            size,
            *(
                f"{seconds:.1f} s" if best.bound == best.cost else f"gap {1 - best.bound / best.cost:.1%}"
                for _, best, seconds in own
            ),
        )
    proved = [(quick, best) for quick, best, _ in results.values() if best.bound == best.cost]
    gaps = [1 - best.bound / best.cost for (size, _), (_, best, _) in results.items() if size > 35]
    print(f"\nMean gap above 35 vertices: {mean(gaps):.2%}.")
    print(
        f"The heuristic finds {sum(quick.cost == best.cost for quick, best in proved)} of {len(proved)} proved "
        "optima in 1 s."
    )


def _formulation(problem: Problem, options: dict[str, bool]) -> tuple[float, float]:
    best, seconds = timed(prove, problem, search(problem, 0.5), Progress(time_limit_s=10), **options)
    return 1 - best.bound / best.cost, seconds


def formulations(data: Path) -> None:
    problems = [generated(data, family, size) for size in (20, 30) for family in FAMILIES]
    table("Model", "Proved of 8 in 10 s", "Mean gap", "Mean seconds")
    for name, options in {
        "arcs alone": {},
        "with loads": {"loads": True, "flow_covers": False},
        "with loads and flow covers": {"loads": True},
    }.items():
        gaps, seconds = zip(*in_pairs(_formulation, problems, itertools.repeat(options)), strict=True)
        row(name, gaps.count(0), f"{mean(gaps):.2%}", f"{mean(seconds):.1f}")


def pyvrp_cost(problem: Problem, seconds: float, reloads: bool) -> float:
    """As one vehicle that reloads, which PyVRP must start at a given depot; or as an ordinary fleet."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    start = int(search(problem, 0.2).nodes[0])
    locations = [pyvrp.Location(0, 0) for _ in range(problem.size)]
    clients = [pyvrp.Client(node, delivery=[int(problem.demand[node])]) for node in range(problem.depots, problem.size)]
    fleet = {"reload_depots": list(range(problem.depots))} if reloads else {"num_available": problem.points}
    vehicle = pyvrp.VehicleType(capacity=[problem.bag], start_depot=start, end_depot=start, **fleet)
    cost = problem.cost.astype(np.int64)
    instance = pyvrp.ProblemData(
        locations, clients, [pyvrp.Depot(node) for node in range(problem.depots)], [vehicle], [cost], [0 * cost]
    )
    return pyvrp.solve(instance, MaxRuntime(seconds), collect_stats=False).cost()


def _real_size(instance: Instance) -> list[float]:
    limited, ample = problem_of(instance), problem_of(instance, ample=True)
    own = [search(limited, 1), search(limited, 60), search(limited, 10, published=True), search(ample, 1)]
    return [*(route.cost for route in own), pyvrp_cost(ample, 30, reloads=True)]


def real_sizes(data: Path) -> None:
    table("Instance", "Ours, 1 s", "Ours, 60 s", "Gap", "GRASP, 10 s", "Ample stock: ours, 1 s", "PyVRP, 30 s")
    instances = [solving.generate(data / source, round(points / 0.85), 0, Progress()) for source, points in REAL_SIZES]
    for (source, points), (quick, long, *others) in zip(REAL_SIZES, in_pairs(_real_size, instances), strict=True):
        row(
            f"{Path(source).stem.split('.')[0]}, {points} points",
            f"{quick:,.0f}",
            f"{long:,.0f}",
            f"{quick / min(quick, long) - 1:.1%}",
            *(f"{cost:,.0f}" for cost in others),
        )


def _known(folder: Path, column: str, suffix: str, most_nodes: int) -> dict[str, tuple[Problem, float]]:
    with (folder / "best_known.csv").open() as file:
        values = {entry["instance"]: float(entry[column]) for entry in csv.DictReader(file)}
    files = {name: Tsplib(Text.read(folder / f"{name}.{suffix}")) for name in values}
    return {name: (refill.problem_of(file)[0], values[name]) for name, file in files.items() if file.size <= most_nodes}


def records(data: Path) -> None:
    tours = _known(data / "tsplib", "optimum", "tsp", 100)
    found = in_pairs(search, [problem for problem, _ in tours.values()], itertools.repeat(1))
    print(
        "TSPLIB up to 100 nodes, optimal in 1 s: "
        f"{sum(route.cost == best for route, (_, best) in zip(found, tours.values(), strict=True))} of {len(tours)}\n"
    )
    fleets = _known(data / "cvrplib", "best_known", "vrp", 502)
    problems, ten = [problem for problem, _ in fleets.values()], itertools.repeat(10)
    costs = (
        [route.cost for route in in_pairs(search, problems, ten)],
        in_pairs(pyvrp_cost, problems, ten, itertools.repeat(False)),
    )
    gaps = np.array(costs).T / [[best] for _, best in fleets.values()] - 1
    table("Instance", "Ours, 10 s", "PyVRP, 10 s")
    for name, pair in (*zip(fleets, gaps, strict=True), ("mean", gaps.mean(axis=0))):
        row(name, *(f"{gap:.2%}" for gap in pair))


if __name__ == "__main__":
    main(__doc__, proofs, formulations, real_sizes, records)
