"""Why an order is left out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...algorithms.tours.insertion import insert_each
from ...algorithms.tours.problem import Problem, Rules, Tours
from ...algorithms.tours.routes import Routes
from ...spatial.tables.times import clock_text
from .inputs import Orders
from .loads import Measure

NO_ROOM = "no vehicle was found with room and time left for it. Add one, or widen its window"


def impossible(
    problem: Problem, kinds: pd.DataFrame, orders: Orders, measures: list[Measure]
) -> Iterator[tuple[int, str]]:
    """The orders that no vehicle could serve even with nothing else to do, each with the first limit that it meets."""
    rules, nodes = Rules.of(problem), problem.nodes
    home, end, opens, closes, shift = (
        kinds[name].to_numpy() for name in ("depot", "end", "opens", "closes", "shift_min")
    )
    asked = zip(problem.orders, orders.rows["skills"], orders.rows["allowed_vehicles"], strict=True)
    too_long = "it alone takes {0:.0f} minutes, and the shift is {1:g}" + _cure_of_shift(kinds)
    for order, skills, allowed in asked:
        out, back, able = problem.minutes[home, order], problem.minutes[order, end], rules.allows[:, order]
        if not able.any():
            needs = [f"has the skills {skills!r}"] * bool(skills) + [f"is among {allowed!r}"] * bool(allowed)
            yield order, f"no vehicle of the fleet {' and '.join(needs)}"
            continue
        if not (able := able & np.isfinite(out + back)).any():
            if min(np.isfinite(problem.minutes[:, order]).sum(), np.isfinite(problem.minutes[order]).sum()) < 2:
                yield order, "there is no way from a depot to it and back. Add its distances to the matrix"
            continue
        arrival, (early, latest) = opens + out, rules.windows[order].T
        start = np.maximum(arrival, early[(arrival[:, None] <= latest).argmax(axis=1)])
        loads = np.maximum(rules.drop[order], rules.collect[order])
        tests = [
            (np.full(len(out), load), holds, _too_much(own))
            for load, holds, own in zip(loads, rules.holds.T, measures, strict=True)
        ]
        tests += [
            (
                arrival,
                np.full(len(out), latest.max()),
                "a vehicle can be there at {2} at the soonest, and its window ends at {3}",
            ),
            (start + nodes.service[order] + back, closes, "a vehicle would be back at {2}, and must be by {3}"),
            (out + nodes.service[order] + back, shift, too_long),
        ]
        for needed, most, reason in tests:
            excess = np.where(able, np.nan_to_num(needed, posinf=0.0) - most, np.inf)
            if not (able := excess <= 1e-6).any():
                nearest = needed[excess.argmin()], most[excess.argmin()]
                yield order, reason.format(*nearest, *map(clock_text, np.minimum(nearest, 1e6)))
                break


def crowded_out(problem: Problem, kinds: pd.DataFrame, tours: Tours) -> dict[int, str]:
    """The rest of those left out. If lifting one limit lets an order into the tours as they are, that is named."""
    left = Routes.of(problem, tours).unrouted(problem)
    reasons, rules, vehicles = dict.fromkeys(left.tolist(), NO_ROOM), Rules.of(problem), problem.vehicles
    lifted = {}
    if rules.breaks.minutes.any():
        unbroken = rules._replace(breaks=rules.breaks._replace(minutes=np.zeros(len(kinds))))
        lifted["it would leave no time for the driver's break"] = problem._replace(rules=unbroken)
    if np.isfinite(vehicles.longest).any():
        reason = (
            f"no vehicle has time left for it in a shift of {vehicles.longest.min():g} minutes{_cure_of_shift(kinds)}"
        )
        lifted[reason] = problem._replace(vehicles=vehicles._replace(longest=np.full(len(vehicles.kind), np.inf)))
    for reason, easier in lifted.items() if len(left) else ():
        insert_each(easier, routes := Routes.of(easier, tours), left)
        reasons |= dict.fromkeys(np.setdiff1d(left, routes.unrouted(easier)).tolist(), reason)
    return reasons


def _too_much(measure: Measure) -> str:
    name, unit = measure.drop.partition("_")[0], f" {measure.unit}".rstrip()
    return f"its {name} of {{0:g}}{unit} is more than a vehicle holds ({{1:g}}). Split it"


def _cure_of_shift(kinds: pd.DataFrame) -> str:
    return " by default" * bool(kinds["is_usual_shift"].any()) + ". Raise --shift"
