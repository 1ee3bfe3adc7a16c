"""Letting vehicles on the road turn elsewhere."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from .fleet import Fleet
from .model import Act
from .van import Van

MOST_RECALLED = 6  # the nearest to the new request: on streets each costs several searches


@contextmanager
def recalled(fleet: Fleet, near: int) -> Iterator[list[Van]]:
    """Within the block, moving vans near a node stand where they are now, with their destination back in the route.

    Afterwards those whose next step is unchanged drive on as if nothing had happened. The others have been diverted.
    """
    km = fleet.sites.km
    moving = [van for van in fleet.vans if _can_turn(fleet, van)]
    moving = sorted(moving, key=lambda van: min(km[van.node, near], km[van.origin, near]))[:MOST_RECALLED]
    earlier = [replace(van, route=list(van.route), acts=list(van.acts)) for van in moving]
    reserved = [node for van in earlier for node in (van.node, van.origin)]
    for van in moving:
        _stop_short(fleet, van, reserved, _loss_km(fleet))
    yield moving
    for van, before in zip(moving, earlier, strict=True):
        heading = [before.node] if before.acts[-1].kind == "pickup" else []
        if van.route[:1] == heading and not (heading and fleet.lunch_after(van) == 0):
            vars(van).update(vars(before) | {"route": van.route[1:]})
            continue
        if heading and van.route[:1] != heading:
            van.free = van.wakes = fleet.now + fleet.terms.diversion_min
            van.acts.append(Act("divert", fleet.now, van.free, fleet.sites.position_of(van.node), _loss_km(fleet)))
        fleet.sites.measure([van.node], fleet.live())


def _can_turn(fleet: Fleet, van: Van) -> bool:
    """The drive home cannot be recalled, nor one to a pickup without diversion."""
    is_to_pickup = bool(van.acts) and van.acts[-1].kind == "pickup"
    if not van.acts or van.is_home or (is_to_pickup and not fleet.policy.diversion):
        return False
    drive = van.acts[-1 - is_to_pickup]
    return bool(drive.km) and drive.start < fleet.now < drive.end


def _loss_km(fleet: Fleet) -> float:
    return fleet.terms.diversion_min / fleet.terms.minutes_per_km


def halt(fleet: Fleet, van: Van) -> None:
    """Stop it where it is, unless it is at work, at lunch or on its way home. Its next stop goes back in the route."""
    last = van.acts[-1] if van.acts and not van.is_home else None
    if last and (
        last.start > fleet.now if last.kind == "pickup" else last.kind == "reposition" and last.end > fleet.now
    ):
        _stop_short(fleet, van, [], 0.0)


def _stop_short(fleet: Fleet, van: Van, reserved: list[int], loss_km: float) -> None:
    sites, at = fleet.sites, len(van.acts) - 1 - (van.acts[-1].kind == "pickup")
    drive = van.acts[at]
    share = 1.0 if fleet.now >= drive.end else (fleet.now - drive.start) / (drive.end - drive.start)
    live = sorted({*fleet.live(), *reserved})
    node = sites.add(sites.space.along(sites.position[van.origin], sites.position[van.node], share), live)
    if van.acts[-1].kind == "pickup":
        sites.lengthen(node, [other for other in live if other != van.node], loss_km)
        van.load -= float(sites.nodes.demand[van.node])
        van.route = [van.node, *van.route]
    van.acts[at:] = [
        drive._replace(end=min(fleet.now, drive.end), position=sites.position_of(node), km=drive.km * share)
    ]
    van.node = van.origin = node
    van.free = van.wakes = fleet.now
