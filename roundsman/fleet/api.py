"""The public functions that plan vehicles."""

from typing import Any

from ..api import running
from ..basics.options import BlockSearch, Effort, Source, Streets, Tabular, TourSearch
from ..basics.progress import Report
from ..basics.signatures import takes
from ..spatial.storage import PathLike
from . import schedule
from .options import (
    NOT_FOR_DISPATCH,
    NOT_FOR_TRUCKLOAD,
    BlockCosts,
    Calendar,
    Going,
    Haulage,
    Pickups,
    Service,
    Trial,
    VanRules,
    Vans,
)
from .schedule import Schedule


@takes(Vans, VanRules, TourSearch, Going, Streets, Tabular, without=("boundary",))
def tours(
    orders: Source, depots: Source = None, fleet: Source = None, *, progress: Report | None = None, **options: Any
) -> Schedule:
    """Plan van tours that keep the orders' time windows, with the least distance or the fewest vehicles.

    Parameters
    ----------
    orders
        Places with any of demand, weight, volume, collect, earliest, latest, skills and service_min. Or a `Plan` or its
        file: each of its depots is then brought its copies before the first carrier needs them.
    depots
        Where vehicles start, with any of opens, closes and vehicles. With none, one is assumed at the centre.
    fleet
        A row for each kind of vehicle, with any of depot, vehicles, capacity, skills, hours and ends_at.
    progress
        Called with a message and the fraction done. Whatever it raises cancels the run.

    Returns
    -------
    Schedule
        Its `problems` give the reason for each order that is not served.
    """
    from .tours.planning import plan_tours

    with running(options, progress, "tours") as run:
        return plan_tours(orders, depots, fleet, options, run)


@takes(Trial, Pickups, Effort, Going, Streets, Tabular, without=NOT_FOR_DISPATCH)
def dispatch(
    calls: Source = None, depots: Source = None, *, progress: Report | None = None, **options: Any
) -> Schedule:
    """Replay a day of calls for pickups under several policies, and compare them with hindsight.

    Parameters
    ----------
    calls
        Places with called (blank if booked the day before), and any of earliest, latest, demand, service_min,
        revenue and priority. Leave it out to `generate` a day.
    depots, progress
        As for `tours`, with one depot.

    Returns
    -------
    Schedule
        That of the policy that earns most. `tables["policies"]` compares them all.
    """
    from .dispatch.replay import replay_day

    with running(options, progress, "dispatch") as run:
        return replay_day(calls, depots, options, run)


@takes(Calendar, Haulage, Going, Streets, Tabular, without=NOT_FOR_TRUCKLOAD)
def truckload(tables: Source, *, progress: Report | None = None, **options: Any) -> Schedule:
    """Plan whole loads over days, at the least cost in kilometres and off-duty hours, with a bound.

    Parameters
    ----------
    tables
        A folder, a workbook, or a dict of DataFrames, with tasks, fleet and vehicle_types; and sites with
        coordinates, or tables of distances.
    progress
        As for `tours`.

    Returns
    -------
    Schedule
        `tables["tasks"]` has what each load costs at the margin, and `tables["fleet"]` what one more truck is worth.
    """
    from .truckload.planning import plan_truckload

    with running(options, progress, "truckload") as run:
        return plan_truckload(tables, options, run)


@takes(Service, BlockCosts, BlockSearch, Going, Streets, Tabular, without=("boundary",))
def blocks(
    trips: Source, depots: Source = None, types: Source = None, *, progress: Report | None = None, **options: Any
) -> Schedule:
    """Run trips at fixed times with the fewest vehicles, and then the least empty running and waiting.

    Parameters
    ----------
    trips
        A GTFS feed, with `date`. Or a table with from, to, departure and arrival. Or a folder, workbook or dict with
        trips, and any of depots, vehicle_types, places and travel_times.
    depots
        Places with `vehicles`, the most that each holds. With none, one is assumed at the centre.
    types
        A row for each vehicle_type, with any of seats, cost_factor and vehicles.
    progress
        As for `tours`.

    Returns
    -------
    Schedule
        `tables["trips"]` has each trip's vehicle, and `save_feed` writes them into the feed.
    """
    from .blocks.planning import plan_blocks

    with running(options, progress) as run:
        return plan_blocks(trips, depots, types, options, run)


def load_schedule(path: PathLike) -> Schedule:
    """Open a saved schedule."""
    return schedule.read(path)
