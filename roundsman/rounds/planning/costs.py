"""What each carrier costs the search, in minutes of an ordinary carrier."""

from typing import NamedTuple

import numpy as np

from ..model.crew import Carrier, Crew

MOVING_SHARE = 0.4  # of an ordinary day
LEAST_MINUTE_COST = 0.05  # even a volunteer's time is worth something
DAY_SHARE = 0.1  # of a day's pay, that sets the scale where time and distance are free
UNPAID_DAY = 2.0  # shifts: without rates, one person fewer is worth so much more work for the others
WIDEST_RATIO = 2.0  # of a minute's cost to an ordinary one's, without rates
VACANCY = 4.0  # times the dearest of the crew


class Costs(NamedTuple):
    minute_cost: float = 1.0
    metre_cost: float = 0.0
    day_cost: float = 0.0


def costs_of(crew: Crew, usual_min: float) -> tuple[list[Costs], Costs]:
    """Of each of the crew, and of a round that none of them has. `usual_min` is an ordinary day."""
    if not crew:
        return [], Costs()
    if not crew.has_rates:
        # A minute is less of a long shift, so those are chosen who leave the most room to do with fewer.
        shares = np.clip(
            [usual_min / crew.work_min(carrier) for carrier in crew.carriers], 1 / WIDEST_RATIO, WIDEST_RATIO
        )
        costs = [Costs(share, 0.0, UNPAID_DAY * usual_min) for share in shares.tolist()]
        return costs, Costs(VACANCY * shares.max(), 0.0, VACANCY * UNPAID_DAY * usual_min)
    by_minute = np.array(list(map(_by_minute, crew.carriers)))
    by_day = np.array([carrier.rates.cost_of(carrier.profile.pace.overhead_min, 0) for carrier in crew.carriers])
    scale = max(by_minute.mean(), DAY_SHARE * by_day.mean() / usual_min)
    costs = [
        Costs(
            max(carrier.rates.hour_cost / 60 / scale, LEAST_MINUTE_COST),
            carrier.rates.km_cost / 1000 / scale,
            day / scale,
        )
        for carrier, day in zip(crew.carriers, by_day.tolist(), strict=True)
    ]
    return costs, Costs(VACANCY * max(by_minute.max() / scale, 1), 0, VACANCY * (by_day.max() / scale + usual_min))


def wants_equal_days(crew: Crew) -> bool:
    """Unless it would cost money."""
    return crew.employs_all or not any(map(_by_minute, crew.carriers))


def _by_minute(carrier: Carrier) -> float:
    rates = carrier.rates._replace(day_cost=0.0)
    return rates.cost_of(1, MOVING_SHARE * carrier.profile.pace.metres_per_min)
