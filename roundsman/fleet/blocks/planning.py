"""Planning blocks, and reporting them."""

from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.blocks.solve import Blocks, solve_blocks
from ...algorithms.blocks.timetable import Block
from ...basics.options import BlockSearch, Source
from ...basics.plain import counted
from ...basics.progress import Progress
from ...basics.signatures import pick
from ...spatial.tables.times import clock_text
from ..schedule import Schedule, schedule_of
from ..schedule_builder import ScheduleBuilder
from .inputs import Job, read_job

SPENT = {
    "trip": "service_min",
    "deadhead": "deadhead_min",
    "wait": "wait_min",
    "pull_out": "pull_out_min",
    "pull_in": "pull_in_min",
}


def plan_blocks(trips: Source, depots: Source, types: Source, options: dict[str, Any], progress: Progress) -> Schedule:
    search = pick(BlockSearch, options)
    job = read_job(trips, depots, types, options, progress.part(0, 0.05))
    solved = solve_blocks(job.timetable, search, progress.part(0.05, 0.95))
    progress.step("Writing the blocks", 0.95)
    return _report(job, solved)


def _report(job: Job, solved: Blocks) -> Schedule:
    builder, start = ScheduleBuilder(job.provider), job.timetable.trips.start
    blocks = sorted(solved.plan, key=lambda block: (block.depot, start[block.trips[0]], block.trips))
    for block in blocks:
        _enter(job, block, builder)
    layers = builder.layers(job.depots.ref, job.depots.position)
    acts = layers["timetable"].assign(minutes=lambda rows: rows["end_min"] - rows["start_min"])
    spent = (
        acts.pivot_table("minutes", "vehicle", "kind", "sum")
        .reindex(columns=[*SPENT])
        .rename(columns=SPENT)
        .fillna(0.0)
    )
    layers["routes"] = layers["routes"].join(spent, on="vehicle")
    trips = _trips(job, blocks)
    layers["trips"] = builder.layer(trips, job.provider.points(job.positions[job.trips["leaves"]]))
    layers["changes"] = trips.loc[trips["change"] != "", ["ref", "departure", "vehicle", "change"]].reset_index(
        drop=True
    )
    if solved.rounds:
        layers["rounds"] = _rounds(job, solved)

    totals, empty_km = spent.sum().to_dict(), acts.query("kind != 'trip'")["km"].sum()
    empty_min = totals["deadhead_min"] + totals["pull_out_min"] + totals["pull_in_min"]
    cost, bound = round(solved.cost, 2), round(solved.bound, 2)
    changes = {"delayed": (trips["delay_min"] > 0).sum(), "dropped": trips["vehicle"].isna().sum()}
    summary: dict[str, Any] = {
        "vehicles": len(blocks),
        "cost": cost,
        "bound": bound,
        "gap": 1 - bound / cost if cost else 0.0,
    }
    summary |= {"trips": len(trips), **totals, "empty_min": empty_min, "km": acts["km"].sum(), "empty_km": empty_km}
    summary |= changes | _operators_fleet(job.trips) | {"travel": str(job.provider)}
    lines = [
        f"{counted(len(blocks), 'vehicle')} for {counted(len(trips), 'trip')}, at a cost of {cost:,.1f} (gap "
        f"{summary['gap']:.2%}).",
        "Minutes: {service_min:,.0f} in service, {deadhead_min:,.0f} deadhead, {wait_min:,.0f} waiting, "
        "{pull_out_min:,.0f} pulling out and {pull_in_min:,.0f} pulling in. Travel: {travel}.".format(**summary),
    ]
    if any(changes.values()):
        lines.append("Trips delayed: {delayed:,}. Merged into others: {dropped:,}.".format(**changes))
    if job.timetable.pools.any():
        own = trips.drop_duplicates("vehicle").dropna(subset="vehicle").value_counts(["mode", "agency"], sort=False)
        listing = ", ".join(f"{count:,} {' of '.join(filter(None, names))}" for names, count in own.items())
        lines.append(f"Modes and agencies have vehicles of their own (see --mix): {listing}.")
    if linked := len(trips) - len(job.members):
        lines.append(f"The vehicle runs through at {counted(linked, 'in-seat transfer')}.")
    if job.timetable.range:
        lines.append(
            f"The longest block is {layers['routes']['km'].max():,.1f} km, of {job.timetable.range.most:,g} allowed."
        )
    if summary["operator_peak"]:
        theirs = counted(summary["operator_blocks"], "block")
        lines.append(f"The operator has {theirs}, with {summary['operator_peak']:,} under way at once.")
    elif summary["operator_trips"]:
        lines.append(
            "Only {operator_trips:,} of the {trips:,} trips have a block of the operator's, so the fleets are not "
            "compared.".format(**summary)
        )
    return schedule_of("blocks", builder, layers, summary, lines)


def _enter(job: Job, block: Block, builder: ScheduleBuilder) -> None:
    trips, minutes, home = job.timetable.trips, job.timetable.minutes, block.depot

    def drive(kind: str, leaves: float, origin: int, destination: int) -> float:
        arrives = leaves + minutes[origin, destination]
        builder.add(
            kind, leaves, arrives, job.positions[destination], job.km[origin, destination], place=job.names[destination]
        )
        return arrives

    builder.vehicle(
        job.positions[home],
        depot=job.names[home],
        vehicle_type=job.types[block.type],
        trips=sum(len(job.members[trip]) for trip in block.trips),
    )
    place, free = home, None
    for trip, delay, from_depot in zip(block.trips, block.delays, block.from_depot, strict=True):
        origin, start = trips.origin[trip], trips.start[trip] + delay
        if free is not None and not from_depot:
            drive("deadhead", free, place, origin)
        else:
            if free is not None:
                builder.add(
                    "at_depot",
                    drive("pull_in", free, place, home),
                    start - minutes[home, origin],
                    place=job.names[home],
                )
            drive("pull_out", start - minutes[home, origin], home, origin)
        place, free = origin, start
        for row in job.members[trip]:
            own = job.trips.iloc[row]
            if place != own["leaves"]:  # with the riders aboard
                builder.add(
                    "wait", free, own["start"] + delay, job.positions[own["leaves"]], job.km[place, own["leaves"]]
                )
            place, free, km = own["arrives"], own["end"] + delay, np.nan_to_num(own["km"], posinf=0.0)
            builder.add(
                "trip",
                own["start"] + delay,
                free,
                job.positions[place],
                km,
                job.via[row],
                ref=own["ref"],
                place=job.names[place],
            )
    assert free is not None
    drive("pull_in", free, place, home)


def _trips(job: Job, blocks: list[Block]) -> pd.DataFrame:
    listed, refs = job.trips, job.trips["ref"].to_numpy()
    vehicle, delay, group = np.zeros((3, len(refs)), int)
    for own, number in zip(job.members, job.timetable.group, strict=True):
        group[own] = number
    for number, block in enumerate(blocks, start=1):
        for trip, minutes in zip(block.trips, block.delays, strict=True):
            vehicle[job.members[trip]], delay[job.members[trip]] = number, minutes
    change = [f"delayed by {minutes} min" if minutes else "" for minutes in delay]
    for trip in np.flatnonzero(vehicle == 0).tolist():
        change[trip] = "merged into " + ", ".join(refs[(group == group[trip]) & (vehicle > 0)])
    rows = listed[["ref", "route", "mode", "agency"]].assign(
        origin=job.names[listed["leaves"]],
        destination=job.names[listed["arrives"]],
        departure=[*map(clock_text, listed["start"])],
        arrival=[*map(clock_text, listed["end"])],
        demand=listed["demand"],
        vehicle=pd.Series(vehicle, job.trips.index, "Int64").where(vehicle > 0),
        delay_min=delay,
        change=change,
        operator_block=job.trips["operator_block"],
    )
    if job.block_prefix is None:
        return rows
    block_id = [f"{job.block_prefix}{number}" if number else None for number in vehicle]
    return rows.join(job.trips[["trip_id", "shift_min"]]).assign(block_id=block_id)


def _rounds(job: Job, solved: Blocks) -> pd.DataFrame:
    """Rohde's breakdown, before the cost of the trips themselves and the type's factor."""
    rounds = pd.DataFrame(solved.rounds).replace([np.inf, -np.inf], np.nan)
    rounds.insert(3, "vehicle_costs", rounds["vehicles"] * job.timetable.rates.vehicle)
    return rounds.assign(pull_outs=rounds["pull_outs"] - rounds["vehicle_costs"])


def _operators_fleet(trips: pd.DataFrame) -> dict[str, int | None]:
    """One bus can run two blocks, so the fair comparison is with the most blocks under way at once."""
    blocks = (
        trips[trips["operator_block"] != ""].groupby("operator_block").agg(start=("start", "min"), end=("end", "max"))
    )
    if blocks.empty:
        return {"operator_trips": 0, "operator_blocks": None, "operator_peak": None}
    starts = np.sort(blocks["start"])
    under_way = np.arange(1, len(starts) + 1) - np.searchsorted(np.sort(blocks["end"]), starts, "right")
    covered = int((trips["operator_block"] != "").sum())
    peak = int(under_way.max()) if covered == len(trips) else None
    return {"operator_trips": covered, "operator_blocks": len(blocks), "operator_peak": peak}
