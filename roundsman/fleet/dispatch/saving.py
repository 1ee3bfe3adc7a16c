"""A dispatcher's state as a JSON file. A checksum guards it, since compiled code will trust its numbers."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...algorithms.dispatch.fleet import Fleet
from ...algorithms.dispatch.model import Act, Policy, Refusal, Request, Terms
from ...algorithms.dispatch.positioning import WaitingPoints
from ...algorithms.dispatch.sites import Sites
from ...algorithms.dispatch.van import Van
from ...basics.errors import InputError, RoundsmanError
from ...spatial.crs import parse
from ...spatial.storage import PathLike, existing, replacing, revisions
from ...spatial.storage.ownership import beginning
from ...spatial.travel import MatrixProvider
from ...spatial.travel.matrix_provider import Roads

FORMAT, VERSION = "roundsman dispatcher", 1
STATE = beginning("a dispatcher's state", rb'\{\s*"format": "roundsman dispatcher"')


def write(
    path: PathLike, options: dict[str, Any], seed: int, provider: MatrixProvider, fleet: Fleet, is_update: bool
) -> None:
    assert provider.crs is not None
    state = {
        "options": options,
        "seed": seed,
        "crs": provider.crs.to_wkt(),
        "streets": _fingerprint(provider),
        "policy": fleet.policy,
        "now": fleet.now,
        "requests": fleet.requests,
        "positions": fleet.sites.position.tolist(),
        "request_at": fleet.sites.request.tolist(),
        "vans": [vars(van) for van in fleet.vans],
        "points": vars(fleet.points),
    }
    if fleet.refused:
        state["refused"] = [(request, reason.name) for request, reason in fleet.refused.items()]
    state = json.loads(json.dumps(state, default=lambda number: number.item()))
    text = json.dumps({"format": FORMAT, "version": VERSION, "checksum": _checksum(state), "state": state})
    with replacing(path, STATE, lambda own: _revision(own.read_bytes()), is_update=is_update) as draft:
        draft.write_text(text, encoding="utf-8")


@contextmanager
def trusting(path: PathLike) -> Iterator[None]:
    try:
        yield
    except RoundsmanError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, OSError, RecursionError):
        raise InputError(f"{path} is damaged, or is not a dispatcher's state. Restore a copy.") from None


def read(path: PathLike) -> dict[str, Any]:
    with trusting(path):
        saved = json.loads(content := existing(path).read_bytes())
        revisions.note(existing(path), _revision(content))
        if saved["format"] == FORMAT and saved["version"] > VERSION:
            raise InputError(f"{path} has a newer format than this Roundsman reads. Upgrade it.")
        if saved["checksum"] != _checksum(saved["state"]):
            raise ValueError
        return saved["state"]


def restored(state: dict[str, Any], path: PathLike, provider: MatrixProvider, terms: Terms) -> Fleet:
    if state["streets"] != _fingerprint(provider):
        needed = "the streets that it was started on" if state["streets"] else "no streets"
        raise InputError(f"{path} must be resumed with {needed}.")
    provider.crs = parse(state["crs"])
    fleet = Fleet(provider, terms, Policy(*state["policy"]), state["positions"][0])
    fleet.now, fleet.points = state["now"], WaitingPoints(**state["points"])
    fleet.requests = [Request(*row)._replace(position=tuple(row[2])) for row in state["requests"]]
    fleet.refused = {request: Refusal[name] for request, name in state.get("refused", ())}
    fleet.vans = [Van(**van | {"acts": [Act(*act) for act in van["acts"]]}) for van in state["vans"]]
    fleet.sites = sites = Sites(provider, terms, len(state["positions"]))
    sites.position[:], sites.request[:] = state["positions"], state["request_at"]
    for node in np.flatnonzero(sites.request >= 0):
        sites.limits[:, node] = fleet.requests[sites.request[node]].limits(terms)
    sites.measure(fleet.live(), fleet.live())
    return fleet


def _revision(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _checksum(state: Any) -> str:
    return hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()


def _fingerprint(provider: MatrixProvider) -> list[int] | None:
    return [len(provider.network), round(provider.network.length_m.sum())] if isinstance(provider, Roads) else None
