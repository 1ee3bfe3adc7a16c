"""Vehicle blocks: published instances, made-up timetables and real feeds. Each run is alone on the machine."""

import csv
import json
import sys
from pathlib import Path

from common import command, main, mean, measured, row, table

from roundsman.algorithms.blocks.generators import carpaneto_timetable, rohde_timetable
from roundsman.algorithms.blocks.solve import solve_blocks
from roundsman.basics.options import BlockSearch
from roundsman.basics.progress import Progress

VEHICLE_COST = 10_000
MADE_UP = {
    "Carpaneto": lambda _: carpaneto_timetable(3000, 8, 1, terminals=1000),
    "Rohde": lambda _: rohde_timetable(3000, 8, 1),
    "types": lambda seed: carpaneto_timetable(500, 2, seed, types=3, merge=3)._replace(most_delay=2),
}


def listed(folder: Path, start: str = "") -> list[dict[str, str]]:
    with (folder / "best_known.csv").open() as file:
        return [known for known in csv.DictReader(file) if next(iter(known.values())).startswith(start)]


def small(data: Path) -> None:
    runs = [
        (one, command("solve", data / "mdvsp" / f"{one['instance']}.inp.gz")) for one in listed(data / "mdvsp", "n")
    ]
    at_optimum = sum(run.result["cost"] == int(known["best_known"]) for known, run in runs)
    proved, slowest = sum(run.result["gap"] == 0 for _, run in runs), max(run.seconds for _, run in runs)
    print(f"{at_optimum} of {len(runs)} at their optima, {proved} proved; the slowest takes {slowest:.1f} s")


def pepin(data: Path) -> None:
    table("Instance", "Vehicles, best known", "Above best known", "On operating cost", "Above our bound", "Seconds")
    for known in listed(data / "mdvsp", "m"):
        seconds, _, result = command("solve", data / "mdvsp" / f"{known['instance']}.inp.gz")
        best, fleet = int(known["best_known"]), int(known["vehicles"])
        gaps = (result["cost"] - best) / best, (result["cost"] - best) / (best - VEHICLE_COST * fleet), result["gap"]
        row(known["instance"], f"{result['vehicles']}, {fleet}", *(f"{gap:.3%}" for gap in gaps), f"{seconds:.0f}")


def rohde(data: Path) -> None:
    knowns = [known for known in listed(data / "mdvsp", "m") if known["trips"] == "500"]
    runs = [command("solve", data / "mdvsp" / f"{one['instance']}.inp.gz", "--method", "rohde") for one in knowns]
    gap = mean(run.result["cost"] / int(known["best_known"]) - 1 for known, run in zip(knowns, runs, strict=True))
    print(f"--method rohde at 500 trips: {gap:.2%} above best known, in {mean(run.seconds for run in runs):.0f} s")


def _made_up(recipes: list[tuple[str, int]]) -> None:
    table("Recipe", "Seed", "Vehicles", "Gap", "Seconds", "MB")
    for name, seed in recipes:
        seconds, megabytes, result = measured(__file__, "--one", name, seed)
        row(name, seed, result["vehicles"], f"{result['gap']:.2%}", f"{seconds:.0f}", f"{megabytes:.0f}")


def large(_: Path) -> None:
    _made_up([("Carpaneto", 1), ("Rohde", 1)])


def types(_: Path) -> None:
    _made_up([("types", seed) for seed in (1, 2, 3)])


def feeds(data: Path) -> None:
    table("Feed", "Layover", "Vehicles", "Minimum", "Seconds")
    for known in listed(data / "gtfs"):
        for layover in (0, 5):
            run = command(
                "blocks", data / "gtfs" / known["feed"], "--date", known["service_date"], "--layover", layover
            )
            row(
                known["feed"],
                layover,
                run.result["vehicles"],
                known[f"min_fleet_layover_{layover}"],
                f"{run.seconds:.1f}",
            )


if __name__ == "__main__" and sys.argv[1:2] == ["--one"]:
    solved = solve_blocks(MADE_UP[sys.argv[2]](int(sys.argv[3])), BlockSearch(), Progress())
    print(json.dumps({"vehicles": len(solved.plan), "gap": 1 - solved.bound / solved.cost}))
elif __name__ == "__main__":
    main(__doc__, small, pepin, rohde, large, types, feeds)
