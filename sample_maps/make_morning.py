"""Makes the sample in morning/: a newspaper's early delivery. All but its addresses is made up."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
DOORS, URGENT_TIMES, NOT_BEFORE = 360, ["04:15", "04:30", "04:30", "05:00"], "05:00"
OPENING_TIMES = {"D02": "03:00", "D03": "03:15", "D01": "03:30"}
CARRIERS = [  # mode, hours, earliest, hour_cost, km_cost
    ("walk", "2:00", "", 14, 0),
    ("walk", "1:30", "04:00", 14, 0),
    ("walk", "2:00", "", 14.5, 0),
    ("walk", "1:30", "", 14, 0),
    ("walk", "2:30", "", 15, 0),
    ("bicycle", "2:00", "", 14, 0.05),
    ("bicycle", "2:00", "03:30", 14.5, 0.05),
    ("car", "2:30", "", 15, 0.35),
]


def subscribers(doors: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    rows = doors.iloc[np.sort(random.choice(len(doors), DOORS, replace=False))].reset_index(drop=True)
    rows = rows.assign(copies=random.choice([1, 2, 3, 5], DOORS, p=[0.5, 0.25, 0.15, 0.1]), earliest="", latest="")
    locked, *urgent = random.choice(DOORS, 1 + len(URGENT_TIMES), replace=False)
    rows.loc[urgent, "latest"] = URGENT_TIMES
    rows.loc[locked, "earliest"] = NOT_BEFORE
    return rows


def carriers(doors: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    rows = pd.DataFrame(CARRIERS, columns=["mode", "hours", "earliest", "hour_cost", "km_cost"])
    rows.insert(0, "name", [f"Carrier {number:02}" for number in range(1, len(rows) + 1)])
    homes = doors.iloc[random.choice(len(doors), len(rows), replace=False)].reset_index(drop=True)
    return rows.assign(home=homes["street"] + " " + homes["number"])


def main() -> None:
    folder, random = HERE / "morning", np.random.default_rng(0)
    doors = pd.read_csv(HERE / "helsinki" / "subscribers.csv", dtype={"number": str})
    doors = doors[doors["number"].str.isdecimal()].drop_duplicates(["street", "number"])
    shops = pd.read_csv(HERE / "helsinki" / "depots.csv").drop(columns="stock")
    depots = shops.assign(opens=shops["id"].map(OPENING_TIMES)).dropna(subset="opens")
    folder.mkdir(exist_ok=True)
    subscribers(doors, random).to_csv(folder / "morning-subscribers.csv", index=False)
    carriers(doors, random).to_csv(folder / "carriers.csv", index=False)
    depots.to_csv(folder / "morning-depots.csv", index=False)


if __name__ == "__main__":
    main()
