"""How each kind of schedule is presented, on its page and in the terminal. A column is its heading and its format."""

from typing import NamedTuple

Columns = dict[str, tuple[str, str]]


class Look(NamedTuple):
    title: str
    noun: str
    figures: Columns  # of the summary
    routes: Columns
    tables: dict[str, tuple[str, Columns]] = {}  # noqa: RUF012 (never changed)
    names_places: bool = False


VEHICLES, KM = ("vehicles", "{:,}"), ("km", "{:,.1f}")
TIMES = {"start": ("Leaves", "{}"), "end": ("Back", "{}")}
POLICIES = {
    "policy": ("Policy", "{}"),
    "profit": ("Profit", "{:,.0f}"),
    "gap": ("Gap", "{:.1%}"),
    "refused": ("Refused", "{:,}"),
    "priority_refused": ("Priority", "{:,}"),
}
TRUCKS = {
    "depot": ("Depot", "{}"),
    "vehicle_type": ("Type", "{}"),
    "used": ("Used", "{:,}"),
    "vehicles": ("Of", "{:,}"),
    "one_more_saves": ("One more saves", "{:,.0f}"),
}
TASKS = {
    "ref": ("Load", "{}"),
    "vehicle": ("Truck", "{:,}"),
    "load_start": ("Loading from", "{}"),
    "marginal_cost": ("Margin", "{:,.0f}"),
}
CHANGES = {"ref": ("Trip", "{}"), "departure": ("Leaves", "{}"), "change": ("Change", "{}")}
ROUNDS = {
    "round": ("Round", "{:,}"),
    "mismatched": ("Mismatched", "{:,}"),
    "relaxed": ("Relaxed", "{:,.0f}"),
    "stopping_cost": ("To stop", "{:,.0f}"),
    "best": ("Best", "{:,.0f}"),
}
LOOKS = {
    "tours": Look(
        "Timed tours",
        "Van",
        {"vehicles": VEHICLES, "km": KM, "served": ("orders served", "{:,}")},
        {"km": KM, **TIMES, "stops": ("Stops", "{:,}"), "load": ("Load", "{:,g}")},
    ),
    "dispatch": Look(
        "A day of dispatch",
        "Van",
        {"profit": ("profit", "{:,.0f}"), "served": ("calls served", "{:,}"), "vehicles": VEHICLES},
        {"km": KM, "end": TIMES["end"], "stops": ("Stops", "{:,}"), "load": ("Load", "{:,g}")},
        {"policies": ("Policies side by side", POLICIES)},
    ),
    "truckload": Look(
        "Full truckloads",
        "Truck",
        {"cost": ("cost", "{:,.2f}"), "served": ("loads", "{:,}"), "vehicles": ("trucks", "{:,}")},
        {
            "cost": ("Cost", "{:,.0f}"),
            "km": ("km", "{:,.0f}"),
            "empty_share": ("Empty", "{:.0%}"),
            "off_duty_h": ("Off (h)", "{:,.0f}"),
            "loads": ("Loads", "{:,}"),
        },
        {"fleet": ("What one more truck is worth", TRUCKS), "tasks": ("What each load costs at the margin", TASKS)},
        names_places=True,
    ),
    "blocks": Look(
        "Vehicle blocks",
        "Block",
        {"vehicles": VEHICLES, "trips": ("trips", "{:,}"), "empty_min": ("minutes empty", "{:,.0f}")},
        {"service_min": ("Service", "{:,.0f}"), **TIMES, "trips": ("Trips", "{:,}"), "vehicle_type": ("Type", "{}")},
        {"changes": ("Trips delayed or merged", CHANGES), "rounds": ("Rounds of the heuristic", ROUNDS)},
        names_places=True,
    ),
}
