"""A day of dispatch under several policies, side by side with hindsight."""

from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.dispatch.model import Act, Event, Position, Refusal, Request
from ...algorithms.dispatch.simulation import Day, Score, hindsight, servable, simulate
from ...basics.errors import InfeasibleError, InputError
from ...basics.options import Effort, Source
from ...basics.plain import counted
from ...basics.progress import Progress
from ...basics.signatures import pick
from ...spatial.problems import Problems
from ...spatial.storage import Layers
from ...spatial.tables.times import clock_text
from ...spatial.travel import MatrixProvider
from ..grounds import check_columns, ground_of
from ..options import Pickups, Trial
from ..schedule import Schedule, schedule_of
from ..schedule_builder import ScheduleBuilder
from .inputs import SPEED_KMH, depot_of, made_up_calls, policies_in, read_calls, read_incidents, terms_of

IMPOSSIBLE = "no vehicle could hold it, reach it in time and be back by closing"


def replay_day(calls: Source, depot: Source, options: dict[str, Any], progress: Progress) -> Schedule:
    """The schedule is that of the policy that earns most."""
    trial, terms, seed, problems = pick(Trial, options), terms_of(options), pick(Effort, options).seed, Problems()
    policies = policies_in(trial.policies)
    if (calls is None) == (trial.generate is None):
        raise InputError("Give either a table of calls, or --generate a, b or c for a made-up day.")
    provider, home = ground_of(options, problems, progress.part(0, 0.05)), None
    if trial.generate:
        requests, home = made_up_calls(trial.generate, provider, seed)
        events, given = list[Event](), len(requests)
    else:
        requests, events, given = read_calls(calls, provider, options)
    positions = np.array([request.position for request in requests])
    home = depot_of(depot, provider, positions) if depot is not None or not home else home
    day = Day(provider, terms, home, requests, (*events, *read_incidents(trial.incidents, provider, terms.vehicles)))
    check_columns(options, problems)
    problems.defaults |= {f"--{name.replace('_', '-')}": text for name, text in _usual_terms(options).items()}

    width = 0.7 / len(policies)
    replays = {
        str(policy): simulate(day, policy, seed, progress.part(0.05 + at * width, 0.05 + (at + 1) * width))
        for at, policy in enumerate(policies)
    }
    name = max(replays, key=lambda name: (replays[name].score.profit, replays[name].score.vehicles > 0))
    best, scores = replays[name], {name: replay.score for name, replay in replays.items()}
    is_servable = servable(day)
    is_cancelled = np.isin(np.arange(len(requests)), [event.subject for event in events])
    hopeless = int((~is_servable & ~is_cancelled).sum())
    for at in np.flatnonzero(~best.score.served).tolist():
        reason = best.reasons.get(at, Refusal.TIME if is_servable[at] else IMPOSSIBLE)
        message = f"Called at {clock_text(requests[at].called)}, and not served. {reason.capitalize()}."
        problems.add("not_served", requests[at].ref, message, provider.points(positions[[at]])[0])
    if not best.score.vehicles:
        raise InfeasibleError(f"No call can be served. {problems.last_message}")
    if not trial.no_hindsight:
        scores["hindsight"] = hindsight(day, best, seed, progress.part(0.75, 0.95))

    builder, layers = day_layers(provider, day.depot, requests, best.acts)
    layers["policies"] = table = _comparison(scores, requests, is_servable & ~is_cancelled)
    own = table.set_index("policy").loc[name]
    summary = {"policy": name, "requests": given, "unservable": hopeless, "served": int(own["served"])}
    summary |= {
        "not_served": given - int(own["served"]),
        "profit": own["profit"],
        "vehicles": int(own["vehicles"]),
        "km": own["km"],
    }
    gap = f" That is {own['gap']:.1%} below hindsight." if pd.notna(own["gap"]) else ""
    lines = [
        f"{summary['served']:,} of {counted(given, 'call')} served by {counted(best.score.vehicles, 'vehicle')}, "
        f"for a profit of {own['profit']:,.0f}.",
        f"The policy shown is {name}.{gap}",
        f"No plan could have served {counted(hopeless, 'call')}. " * bool(hopeless) + f"Travel: {provider}.",
    ]
    return schedule_of("dispatch", builder, layers, summary, lines)


def _usual_terms(options: dict[str, Any]) -> dict[str, str]:
    """Those that the user has left as they are, in words."""
    day, usual = pick(Pickups, options), Pickups()
    wording = {
        "vehicles": "{} vehicles",
        "capacity": "a capacity of {:,g}",
        "opens": "from {}",
        "closes": "until {}",
        "lunch_min": "{:g} minutes of lunch",
        "km_cost": "{:g} a km",
        "vehicle_cost": "{:g} a vehicle",
    }
    said = {
        name: text.format(getattr(day, name))
        for name, text in wording.items()
        if getattr(day, name) == getattr(usual, name)
    }
    return said | ({} if options.get("speed_kmh") else {"speed_kmh": f"{SPEED_KMH:g} km/h"})


def day_layers(
    provider: MatrixProvider, depot: Position, requests: list[Request], acts: list[list[Act]]
) -> tuple[ScheduleBuilder, Layers]:
    builder = ScheduleBuilder(provider)
    for own in filter(None, acts):
        taken = [requests[act.request] for act in own if act.kind == "pickup"]
        builder.vehicle(depot, stops=len(taken), load=sum(request.demand for request in taken))
        for act in own:
            builder.add(
                act.kind, act.start, act.end, act.position, act.km, ref=requests[act.request].ref * (act.request >= 0)
            )
    layers = builder.layers(np.array(["depot"]), np.array([depot]))
    calls = pd.DataFrame(requests)
    rows = calls[["ref", "demand", "revenue"]].assign(priority=calls["is_priority"], called_min=calls["called"])
    for name, column in (("called", "called"), ("earliest", "early"), ("latest", "due")):
        rows[name] = calls[column].map(clock_text)
    visits = layers["timetable"].query("kind == 'pickup'")[["ref", "vehicle", "start", "start_min"]]
    rows = rows.merge(visits, how="left").astype({"vehicle": "Int64"})
    rows["late_min"] = (rows["start_min"] - calls["due"]).clip(lower=0)
    return builder, layers | {"requests": builder.layer(rows, provider.points(np.array(calls["position"].tolist())))}


def _comparison(scores: dict[str, Score], requests: list[Request], is_servable: np.ndarray) -> pd.DataFrame:
    """Refusals count only the calls that could have been served."""
    is_priority = np.array([request.is_priority for request in requests])
    reference = scores["hindsight"].profit if "hindsight" in scores else 0.0
    return pd.DataFrame(
        {
            "policy": name,
            "profit": score.profit,
            "gap": 1 - score.profit / reference if reference > 0 else np.nan,
            "served": score.served.sum(),
            "refused": (is_servable & ~score.served).sum(),
            "priority_refused": (is_servable & is_priority & ~score.served).sum(),
            "vehicles": score.vehicles,
            "km": score.km,
            "fines": score.fines,
        }
        for name, score in scores.items()
    )
