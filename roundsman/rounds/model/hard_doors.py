"""Doors that no round could serve, even by themselves. They are listed with their cause, and the rest is planned."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...basics.arrays import row_labels
from ...basics.errors import InfeasibleError
from ...basics.plain import counted
from ...spatial.problems import FITS_NO_DAY, Problems
from .bounds import Approaches, least_minutes
from .job import Job
from .workload import CUTTABLE_M, standing_min
from .zone import Zone

Causes = dict[int, str]  # by address


def without_hard_doors(job: Job, problems: Problems) -> Job:
    if job.field_min is not None:
        return job
    zone = job.zone
    approaches = Approaches(zone, hills=zone.van is None)
    causes = _cut_off(approaches)
    causes |= _too_long(approaches, job.longest_min if not zone.crew else job.limits.capacity) | causes
    for profile, own in zone.profiles.items() if causes else ():
        work_min = max(zone.crew.work_min(carrier) for carrier in zone.crew.carriers if carrier.profile == profile)
        too_long = _too_long(Approaches(replace(own, terminals=None), hills=own.van is None), work_min)
        causes = {address: cause for address, cause in causes.items() if address in too_long}
    job = without_addresses(job, causes, problems)
    if zone.day_options.max_km and zone.van is None:
        _refuse_beyond_cap(job.zone)
    return job


def without_addresses(job: Job, causes: Causes, problems: Problems) -> Job:
    """The job without these addresses, unless they are most of it."""
    if not causes:
        return job
    zone, network = job.zone, job.zone.network
    lost = np.array(sorted(causes))
    if 2 * len(lost) >= len(zone.addresses):
        worst = next(iter(causes))
        share = f"{len(lost):,} of {counted(len(zone.addresses), 'stop')} cannot be served"
        raise InfeasibleError(f"{share}. For instance, {zone.describe(worst)} {causes[worst]}")
    address, subscribers = zone.addresses.of_subscriber, zone.subscribers
    is_lost = np.isin(address, lost)
    for row, at in zip(subscribers[is_lost].itertuples(), address[is_lost].tolist(), strict=True):
        problems.add(FITS_NO_DAY, row.ref, f"{row.origin} ({row.address or row.ref}) {causes[at]}", row.geometry)
    streets = {int(zone.addresses.spots.segment[post]): causes[post] for post in lost[zone.is_pass_end(lost)].tolist()}
    for segment, cause in streets.items():
        message = f"{network.describe(segment)} {cause}"
        problems.add(FITS_NO_DAY, f"segment {segment + 1}", message, network.lines[segment])
    zone = replace(zone, subscribers=subscribers.assign(segment=subscribers["segment"].mask(is_lost, -1)))
    if streets:
        required = np.where(np.isin(np.arange(len(network)), list(streets)), 0, network.column("required"))
        zone = replace(
            zone, travel=zone.travel.on(replace(network, segments=network.segments.assign(required=required)))
        )
    return replace(job, zone=zone)


def _cut_off(approaches: Approaches) -> Causes:
    is_cut_off = np.isinf(approaches.from_start_m + approaches.to_end_m)
    cause = "is cut off: no street joins it to the start or end. Give its round a start of its own, or add a link."
    return dict.fromkeys(np.flatnonzero(is_cut_off).tolist(), cause)


def _too_long(approaches: Approaches, work_min: float) -> Causes:
    """Doors that are served from one spot cannot be parted, so the lightest of them are kept."""
    zone, spots = approaches.zone, approaches.zone.addresses.spots
    at_door_min, travel_min = standing_min(zone), least_minutes(zone, approaches.alone_m)
    spot = row_labels(spots.segment, spots.offset_m // CUTTABLE_M)
    order = np.argsort(at_door_min, kind="stable")
    together_min = pd.Series(at_door_min[order]).groupby(spot[order]).cumsum().to_numpy()[np.argsort(order)]
    besides_min = zone.pace.overhead_min + zone.day_options.break_min
    shift_min, day_min = work_min + zone.pace.overhead_min, besides_min + together_min + travel_min
    causes = {}
    for address in np.flatnonzero(np.isfinite(day_min) & (day_min > shift_min))[::-1].tolist():
        parts = {
            f"it takes {zone.addresses.copies[address]:,} copies. Check them, or raise --shift or --bag": (
                at_door_min[address] - zone.calls[address] * zone.door_min[address]
            ),
            "it lies far from its street. Check its position, or add a link to it": (
                zone.calls[address] * zone.door_min[address]
            ),
            "other doors are served from the same spot. Add a link to them, or raise --shift": (
                together_min[address] - at_door_min[address]
            ),
            _travel_cause(zone, approaches.alone_m[address]): travel_min[address],
        }
        cause = max(parts, key=parts.__getitem__)
        causes[address] = f"needs at least {day_min[address]:,.0f} min, in a shift of {shift_min:g}, as {cause}."
    return causes


def _travel_cause(zone: Zone, metres: float) -> str:
    base, cure = "its nearest depot", "Add a depot near it"
    if zone.terminals is not None:
        base, cure = "the start", "Start nearer"
    return f"the way from {base} and back is {metres / 1000:,.1f} km. {cure}, or raise --shift"


def _refuse_beyond_cap(zone: Zone) -> None:
    metres = Approaches(zone, hills=False).alone_m
    if (is_beyond := metres > 1000 * zone.day_options.max_km).any():
        worst, base = int(metres.argmax()), "its nearest depot" if zone.terminals is None else "the start"
        raise InfeasibleError(
            f"{zone.describe(worst)} is at least {metres[worst] / 1000:,.2f} km from {base} and back, and --max-km is "
            f"{zone.day_options.max_km:g}. {counted(is_beyond.sum(), 'stop')} in all cannot be reached within it. "
            "Raise --max-km, or start nearer."
        )
