"""Small made-up plans that between them use each optional part of the plan file, for recording a release."""

import numpy as np
import pandas as pd
import shapely
from towns import ORIGIN, grid, homes, lines, points

import roundsman


def on_a_slope(streets):
    """With heights that rise 5% to the east."""
    xy = shapely.get_coordinates(streets.geometry)
    heights = (xy[:, 0] - ORIGIN[0]) * 0.05
    shapes = shapely.set_coordinates(shapely.force_3d(streets.geometry.to_numpy()), np.column_stack([xy, heights]))
    return streets.set_geometry(shapes, crs=streets.crs)


def numbered_grid():
    """North and East Street, and so on, with house numbers 1 to 19 in the first block and 21 to 39 in the second."""
    streets, first = grid(3), np.tile([1, 21], 6)
    names = [f"{name} Street" for name in ("South", "Market", "North", "West", "Church", "East") for _ in range(2)]
    return streets.assign(name=names, L_From=first, L_To=first + 18, R_From=first + 1, R_To=first + 19)


def weekdays():
    """With own door minutes, door paths, notes and limits, after a new list."""
    streets = grid(3)
    people = homes(streets, 30).assign(
        mon=np.tile([1, 2, 0], 10), sat=np.tile([2, 0, 1], 10), minutes=np.tile([0.3, 1.5], 15), note=""
    )
    people.loc[4, "note"] = "Dog"
    limits = {"bag_kg": 3, "copy_kg": 0.25, "max_km": 1.5, "break_min": 10}
    plan = roundsman.plan(
        streets, people, districts=2, days="mon,sat", service_field="minutes", door_paths=True, **limits
    )
    return roundsman.update(plan, subscribers=people[1:])


def one_pass():
    """Whole streets with nothing to carry, on a hill, within a boundary and with a barrier."""
    return roundsman.plan(
        on_a_slope(grid(4)),
        every_street=True,
        elevation="lines",
        districts=2,
        boundary=points([(100, 150)]).buffer(190, cap_style="square").to_frame("geometry"),
        barriers=lines([(-50, 150), (350, 150)]),
    )


def two_passes():
    """By car on the left, with households, subscribers, a one-way street, a banned turn and a closure."""
    streets = grid(3).assign(id=range(12), homes=3, oneway=["no"] * 2 + ["yes"] * 2 + ["no"] * 8)
    return roundsman.plan(
        streets,
        homes(streets[:4], 8),
        points([(20, -5)]),
        every_street=True,
        passes=2,
        households="homes",
        serve_where="name <> 'Column 2'",
        serve_speed_kmh=8,
        mode="car",
        traffic="left",
        driver_crosses=True,
        turns=pd.DataFrame({"from": [0], "to": [8]}),
        close=points([(200, 150)]),
        districts=2,
    )


def park_and_loop():
    streets, office, garage = grid(3), points([(5, -5)]), points([(195, 205)])
    options = {"mode": "park-and-loop", "bag": 15, "drive_speed_kmh": 20, "parking_min": 1}
    return roundsman.plan(streets, homes(streets, 30), start=office, end=garage, districts=2, **options)


def typed_addresses(corrections):
    """Placed by ranges, known points and corrections, with one in doubt. A drawn link leads to a lane."""
    streets = pd.concat([numbered_grid(), lines([(240, 100), (340, 100)], name=["Far Lane"])], ignore_index=True)
    typed = [f"{number} {name} Street" for name in ("South", "North", "Church") for number in (3, 8, 25, 34)]
    typed += ["2 Far Lane", "7 Old Lane", "The Mill", "5 Nowhere Road"]
    mill = points([(150, 108)]).to_crs("EPSG:4326").geometry[0]
    corrections.write_text(
        f"ref,address,street,on_street,lon,lat\n,,Old Lane,West Street,,\n,The Mill,,,{mill.x:.7f},{mill.y:.7f}\n",
        encoding="utf-8",
    )
    return roundsman.plan(
        streets,
        pd.DataFrame({"id": [f"T{at}" for at in range(len(typed))], "address": typed}),
        address_points=points([(300, 108)], street=["Far Lane"], number=["2"]),
        corrections=corrections,
        links=lines([(200, 100), (240, 100)]),
        depot_count=1,
        open_route=True,
        shifts="45,60",
        cap=10,
    )


def edited():
    """In any order, with proved routes, and then a street locked to a new round, which can be undone."""
    streets = grid(3)
    plan = roundsman.route(roundsman.plan(streets, homes(streets, 12), districts=2, any_order=True), exact=True)
    for segment in plan.subscribers["segment_id"]:
        changed = roundsman.edit(plan, [segment], to=3, lock=True, force=True, name="Made up", in_use=True)
        if len(changed.rounds) == 3 and not roundsman.check(changed):
            return changed
    raise AssertionError("No street can be a round of its own.")


def adopted():
    """Two named rounds that share a street."""
    people = points([(20, 8), (80, 8), (30, -8), (70, -8), (150, 8)], round=["Odd", "Odd", "Even", "Even", "Odd"])
    return roundsman.adopt(grid(3), people, rounds_field="round", mode="bicycle")


def record_parts(folder):
    streets = grid(3)
    people = homes(streets, 30)
    standing = roundsman.plan(streets, people, districts=3)
    timings = pd.DataFrame({"round": standing.rounds["district"], "minutes": 1.1 * standing.rounds["day_min"]})
    roundsman.calibrate(standing, timings).save(folder / "pace.json")
    plans = {
        "weekdays": weekdays(),
        "one-pass": one_pass(),
        "two-passes": two_passes(),
        "park-and-loop": park_and_loop(),
        "typed-addresses": typed_addresses(folder / "corrections.csv"),
        "edited": edited(),
        "adopted": adopted(),
        "cover": roundsman.cover(roundsman.plan(streets, people, shift_min=45, pace=folder / "pace.json"), 1),
        "districts": roundsman.district(streets, people, shift_min=60, keep_together="name", reserve_min=5),
    }
    (folder / "parts").mkdir(exist_ok=True)
    for name, plan in plans.items():
        plan.save(folder / "parts" / f"{name}.gpkg")
