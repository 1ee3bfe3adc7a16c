"""Makes the samples in fleet/. All of their orders, calls, loads and trips are made up."""

from pathlib import Path

import numpy as np
import pandas as pd

from roundsman.spatial.times import clock_text

HERE = Path(__file__).parent


def helsinki_doors(count: int, random: np.random.Generator) -> pd.DataFrame:
    doors = pd.read_csv(HERE / "helsinki" / "subscribers.csv", dtype={"number": str}).drop_duplicates(
        ["street", "number"]
    )
    doors = doors.iloc[random.choice(len(doors), count, replace=False)].reset_index(drop=True)
    return doors[["lon", "lat"]].assign(name=doors["street"] + " " + doors["number"])


def orders(random: np.random.Generator) -> pd.DataFrame:
    opens = 30 * random.integers(16, 23, 60)
    return helsinki_doors(60, random).assign(
        id=[f"P{number:02}" for number in range(1, 61)],
        demand=random.integers(2, 12, 60),
        earliest=[*map(clock_text, opens)],
        latest=[*map(clock_text, opens + random.choice([45, 90, 120], 60))],
        service_min=random.integers(6, 14, 60),
    )[["id", "name", "lon", "lat", "demand", "earliest", "latest", "service_min"]]


def calls(random: np.random.Generator) -> pd.DataFrame:
    called = np.r_[np.zeros(12), np.sort(random.triangular(480, 560, 1000, 68)).round()]
    return helsinki_doors(80, random).assign(
        id=[f"C{number:02}" for number in range(1, 81)],
        called=[clock_text(time) if time else "" for time in called],
        latest=[*map(clock_text, np.where(called, called + random.choice([30, 60, 120], 80), 660))],
        demand=random.integers(20, 120, 80),
        service_min=random.integers(10, 20, 80),
        revenue=random.integers(25, 60, 80),
    )[["id", "name", "lon", "lat", "called", "latest", "demand", "service_min", "revenue"]]


def write(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


if __name__ == "__main__":
    random = np.random.default_rng(0)
    garage = pd.DataFrame({"id": ["Garage"], "lon": [24.9515], "lat": [60.1738]})
    write({"orders": orders(random), "calls": calls(random), "garage": garage}, HERE / "fleet")
