"""A plan of several weekdays. Its plain layers hold the first; `week_stops` has the order that all days share."""

import pandas as pd

from ...basics.errors import InputError
from ...spatial.addresses.doors import DAY_PREFIX
from ...spatial.storage import Layers
from ..model.day import ITEMS
from ..model.shared_stops import deliveries

DAY_LAYERS = ("day_routes", "day_stops", "week_routes", "week_stops")


def days_of_week(layers: Layers) -> list[str]:
    return list(dict.fromkeys(layers["day_routes"]["day"])) if "day_routes" in layers else []


def without_weekdays(subscribers: pd.DataFrame) -> pd.DataFrame:
    return subscribers.drop(columns=[name for name in subscribers if name.startswith(DAY_PREFIX)])


def on_day(layers: Layers, day: str) -> Layers:
    """A plain plan of that day."""
    subscribers = layers["subscribers"]
    subscribers = without_weekdays(subscribers.assign(copies=subscribers[DAY_PREFIX + day]))
    own = {name: layers[f"day_{name}"] for name in ("routes", "stops")}
    own = {name: rows[rows["day"] == day].drop(columns="day").reset_index(drop=True) for name, rows in own.items()}
    plain = {name: rows for name, rows in layers.items() if name not in DAY_LAYERS} | own
    if day != days_of_week(layers)[0]:
        plain.pop("kerb_lines", None)
    copies = layers["districts"]["district"].map(subscribers.groupby("district")["copies"].sum()).fillna(0)
    return plain | {"subscribers": subscribers, "districts": layers["districts"].assign(copies=copies.astype(int))}


def only_on(layers: Layers, day: str | None) -> Layers:
    """A plan that knows of no other day, nor of those who take nothing on this one."""
    days = {name.lower(): name for name in days_of_week(layers)}
    if (day or "").lower() not in (days or [""]):
        raise InputError(f"Give --day, as one of: {', '.join(days.values())}." if days else "The plan has no weekdays.")
    if not day:
        return layers
    layers = on_day(layers, days[day.lower()])
    subscribers, settings = layers["subscribers"], layers["settings"]
    is_due = (
        subscribers["ref"].isin({*deliveries(layers)["ref"], *layers["stops"]["ref"]}) | subscribers["district"].isna()
    )
    return layers | {"subscribers": subscribers[is_due], "settings": settings[settings["key"] != "option_days"]}


def whole_week(layers: Layers) -> Layers:
    """The plan as it is searched and edited. Each subscriber has the most copies that they take on any day.

    Its `stops` are the week's order, and then each day's, with a `day`.
    """
    if "week_stops" not in layers:
        return layers
    subscribers = layers["subscribers"]
    most = subscribers[[name for name in subscribers if name.startswith(DAY_PREFIX)]].max(axis=1)
    plain = {name: rows for name, rows in layers.items() if name not in DAY_LAYERS}
    stops = pd.concat([layers["week_stops"].assign(day=""), layers["day_stops"]], ignore_index=True)
    return plain | {"routes": layers["week_routes"], "stops": stops, "subscribers": subscribers.assign(copies=most)}


def with_days(layers: Layers, days: dict[str, Layers]) -> Layers:
    """From the layers of the whole week, and the routes and stops of each day."""
    first, subscribers = next(iter(days)), layers["subscribers"]
    for name in ("routes", "stops"):
        rows = pd.concat([own[name].assign(day=day) for day, own in days.items()], ignore_index=True)
        layers = layers | {f"day_{name}": rows, f"week_{name}": layers[name]}
    # A carrier with nothing to deliver does not come in.
    routes, stops = layers["day_routes"], layers["day_stops"].query("kind == 'delivery'")
    is_idle = ~routes.set_index(["day", "district"]).index.isin(stops.set_index(["day", "district"]).index)
    routes.loc[is_idle, routes.columns.intersection(["duration_min", "cost", *ITEMS])] = 0.0
    plain = {"subscribers": subscribers.assign(copies=subscribers[DAY_PREFIX + first])}
    return layers | days[first] | plain | {"districts": on_day(layers, first)["districts"]}
