"""Record a release: its interface, a made-up file of each stored format, and plans with each optional part.

Run it with that release's Python, and tests/support on the path: python tests/released/record.py tests/released/COMMIT
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import interface
import pandas as pd
from format_parts import record_parts
from towns import grid, homes, points

import roundsman
from roundsman.web.app import make_app


def record_files(folder):
    streets = grid(4)
    made = roundsman.plan(
        streets,
        homes(streets, 120),
        points([(0, 50), (300, 250)], id=["West", "East"], stock=[250, None]),
        shift_min=110,
        two_sides="name = 'Row 1'",
        start=points([(150, 0)]),
        forbid=pd.DataFrame({"from": ["S1"], "to": ["S2"]}),
    )
    roundsman.edit(made, [1], lock=True, note="Made up", carriers={1: "Early shift"}).save(folder / "plan.gpkg")
    orders, garage = pd.read_csv(roundsman.sample("orders.csv"))[:8], roundsman.sample("garage.csv")
    roundsman.tours(orders, garage).save(folder / "schedule.gpkg")
    dispatcher = roundsman.Dispatcher((24.94, 60.17), vehicles=2)
    for at, ref in enumerate("ab"):
        dispatcher.request(f"{9 + at}:00", (24.95 + at / 100, 60.18), ref=ref)
    dispatcher.save(folder / "dispatcher.json")
    client, earlier = make_app(None, "127.0.0.1").test_client(), Path(__file__).parents[1] / "stored/instance-1.json"
    saved = client.post("/instance.json", data={"instance": (io.BytesIO(earlier.read_bytes()), "instance.json")})
    (folder / "instance.json").write_bytes(saved.data)


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    target.mkdir(exist_ok=True)
    record_files(target)
    record_parts(target)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        lines = {*interface.of_python(), *interface.of_commands(), *interface.of_routes(), *interface.of_json()}
        lines.update(interface.of_processing(Path(scratch, "profile")))
    (target / "interface.txt").write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")
