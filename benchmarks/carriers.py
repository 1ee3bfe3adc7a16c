"""Named carriers against the clock: beside PyVRP, and at the size of a city.

The judges are in tools/, beside the folder of data. PyVRP knows no one-ways, access or kerbs, so beside it the streets
have none.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import Run, command, main, measured, row, table
from made_up import bare_streets, operation
from rounds import OUT

import roundsman

PYVRP_SECONDS = 240
DAWN = ["--deadline", "06:00", "--overhead-min", 5]
CENTRE_LINES = ["--crossing-m", 0, "--turn-min", 0]


def _lauf_tables(data: Path) -> list[object]:
    folder = data / "operations/lauf-newspaper"
    tables = [word for name in ("subscribers", "depots", "carriers") for word in (f"--{name}", folder / f"{name}.csv")]
    return [*tables, "--copies-field", "daily"]


def _operations(data: Path) -> Iterator[tuple[str, list[object]]]:
    lauf = data / "streets/lauf/lauf.osm.pbf"
    yield "Lauf", [bare_streets(lauf, OUT / "lauf.gpkg"), *_lauf_tables(data), "--address-points", lauf]
    for name, file, subscribers, carriers in (
        ("Cambridge", "cambridge-ma/Roads.shp", 900, 24),
        ("Campinas, kept aside", "campinas/graph.graphml", 700, 30),
    ):
        streets = bare_streets(data / "streets" / file, OUT / f"{name[:8]}.gpkg")
        yield name, [streets, *operation(streets, OUT / name[:8], subscribers, carriers)]


def _planned(data: Path, request: list[object]) -> Run:
    (path := OUT / "plan.gpkg").unlink(missing_ok=True)
    run = command("plan", *request, *DAWN, "-o", path)
    assert roundsman.check(path) == []
    measured(data.parent / "tools" / "check_plan.py", path)
    return run


def _faults(run: Run) -> str:
    rounds = pd.DataFrame(run.result["rounds"])
    over = np.count_nonzero(rounds["day_min"] > rounds["shift_min"])
    return f"{run.result['clock']['late']}; {over}; {len(run.result['carriers']['vacant'])}"


def beside_pyvrp(data: Path) -> None:
    command("demo", "-o", OUT)
    peers = f"PyVRP, {PYVRP_SECONDS} s", "PyVRP, equal time"
    table("Operation", "Rounds", "Late; over hours; vacant", "Cost", "Seconds", *peers)
    for name, request in _operations(data):
        run, cells = _planned(data, [*request, *CENTRE_LINES]), []
        for seconds in (PYVRP_SECONDS, run.seconds):
            peer = measured(data.parent / "tools" / "peer_rounds.py", OUT / "plan.gpkg", seconds).result
            verdict = "" if peer["peer_feasible"] else ", breaks limits"
            cells.append(f"{peer['peer_cost']:,.1f} (ours {peer['cost'] / peer['peer_cost'] - 1:+.1%}){verdict}")
        row(name, run.result["districts"], _faults(run), f"{run.result['cost']:,.1f}", f"{run.seconds:.0f}", *cells)


def sizes(data: Path) -> None:
    """On the real streets, with their kerbs and rules."""
    command("demo", "-o", OUT)
    table("Operation", "Served", "Rounds", "Late; over hours; vacant", "Cost", "Seconds", "MB")
    porto = data / "streets/porto/porto.osm.pbf"
    for name, request in (
        ("Lauf, 25 carriers", [data / "streets/lauf/lauf.osm.pbf", *_lauf_tables(data)]),
        ("Porto, 300 carriers", [porto, *operation(porto, OUT / "porto", 30_000, 300, reach_m=6000, hours=1.35)]),
    ):
        run = _planned(data, request)
        figures = f"{run.result['served']:,}", run.result["districts"], _faults(run), f"{run.result['cost']:,.1f}"
        row(name, *figures, f"{run.seconds:.0f}", f"{run.megabytes:,.0f}")


if __name__ == "__main__":
    main(__doc__, beside_pyvrp, sizes)
