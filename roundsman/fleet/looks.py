"""How each kind of schedule is presented, on its page and in the terminal. A column is its heading and its format."""

from typing import NamedTuple

Columns = dict[str, tuple[str, str]]


class Look(NamedTuple):
    title: str
    noun: str
    figures: Columns  # of the summary
    routes: Columns
    tables: dict[str, tuple[str, Columns]] = {}  # noqa: RUF012 (never changed)


VEHICLES, KM = ("vehicles", "{:,}"), ("km", "{:,.1f}")
TIMES = {"start": ("Leaves", "{}"), "end": ("Back", "{}")}
POLICIES = {
    "policy": ("Policy", "{}"),
    "profit": ("Profit", "{:,.0f}"),
    "gap": ("Gap", "{:.1%}"),
    "refused": ("Refused", "{:,}"),
    "priority_refused": ("Priority", "{:,}"),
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
}
