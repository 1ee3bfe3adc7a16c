"""The public functions that plan vehicles."""

from typing import Any

from ..api import running
from ..options import NOT_FOR_DISPATCH, Effort, Going, Pickups, Reading, Source, Streets, TourSearch, Trial, Vans
from ..progress import Report
from ..signatures import takes
from ..spatial.files import PathLike
from . import schedule
from .schedule import Schedule


@takes(Vans, TourSearch, Going, Streets, Reading, without=("boundary",))
def tours(
    orders: Source, depots: Source = None, fleet: Source = None, *, progress: Report | None = None, **options: Any
) -> Schedule:
    """Plan van tours that keep the orders' time windows, with the least distance or the fewest vehicles.

    Parameters
    ----------
    orders
        Places with any of demand, earliest, latest and service_min. Or a `Plan` or its file: each of its depots is
        then brought its copies before the first carrier needs them.
    depots
        Where vehicles start, with any of opens, closes and vehicles. With none, one is assumed at the centre.
    fleet
        A row for each kind of vehicle, with any of depot, vehicles, capacity, opens, closes and shift_min.
    progress
        Called with a message and the fraction done. Whatever it raises cancels the run.

    Returns
    -------
    Schedule
        Its `problems` give the reason for each order that is not served.
    """
    from .tours import plan_tours

    with running(options, progress) as run:
        return plan_tours(orders, depots, fleet, options, run)


@takes(Trial, Pickups, Effort, Going, Streets, Reading, without=NOT_FOR_DISPATCH)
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
    from .dispatch import replay_day

    with running(options, progress) as run:
        return replay_day(calls, depots, options, run)


def load_schedule(path: PathLike) -> Schedule:
    """Open a saved schedule."""
    return schedule.read(path)
