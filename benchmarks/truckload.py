"""Truckloads: the dissertation's Example 2, and made-up months. Times are of the whole command."""

import tempfile
from pathlib import Path

import numpy as np
from common import command, main, row, table

from roundsman.sample_maps.make_fleet import truckload, write


def example(data: Path) -> None:
    table("Example 2", "Cost", "Bound", "Seconds", "MB")
    for method in ("default", "columns"):
        command("truckload", data / "truckload" / "example2", "--method", method)  # compiles
        seconds, megabytes, result = command("truckload", data / "truckload" / "example2", "--method", method)
        row(result["method"], f"{result['cost']:,.2f}", f"{result['bound']:,.2f}", f"{seconds:.1f}", f"{megabytes:.0f}")


def made_up_month(seed: int, trucks: int, loads: int = 500) -> dict:
    """22 working days, 60 sites in about 550 by 450 km, 5 depots and 3 types."""
    random = np.random.default_rng(seed)
    towns = {f"S{number}": (random.uniform(22, 30), random.uniform(60, 65)) for number in range(60)}
    return truckload(towns, loads, 22, 5, trucks, random)


def month(_: Path) -> None:
    _months(500, (4, 6, 10))


def limit(_: Path) -> None:
    _months(2000, (16,))


def _months(loads: int, fleets: tuple[int, ...]) -> None:
    table("Seed", "Trucks used", "Loads served", "Cost", "Gap", "Seconds", "MB")
    for seed, trucks in enumerate(fleets, start=1):
        with tempfile.TemporaryDirectory() as folder:
            write(made_up_month(seed, trucks, loads), Path(folder))
            seconds, megabytes, result = command("truckload", folder)
        fleet, cost = f"{result['vehicles']} of {15 * trucks}", f"{result['cost']:,.0f}"
        row(seed, fleet, result["served"], cost, f"{result['gap']:.2%}", f"{seconds:.0f}", f"{megabytes:.0f}")


if __name__ == "__main__":
    main(__doc__, example, month, limit)
