"""Delivery rounds from a street map and a subscriber list.

>>> import roundsman
>>> plan = roundsman.plan(roundsman.sample("streets.shp"), roundsman.sample("subscribers.csv"))
>>> plan.save("plan.gpkg")

The public API is `__all__`. Every module below it may change without notice.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .basics.errors import InfeasibleError, InputError, RoundsmanError

if TYPE_CHECKING:
    from .api import check, district, download, load, plan, route, sample
    from .fleet.api import blocks, dispatch, load_schedule, tours, truckload
    from .fleet.dispatch.dispatcher import Dispatcher
    from .fleet.schedule import Schedule
    from .operations import adopt, batch, calibrate, compare, cover, edit, status, update
    from .result import Plan

__version__ = "0.1.0"
__all__ = [
    "Dispatcher",
    "InfeasibleError",
    "InputError",
    "Plan",
    "RoundsmanError",
    "Schedule",
    "adopt",
    "batch",
    "blocks",
    "calibrate",
    "check",
    "compare",
    "cover",
    "dispatch",
    "district",
    "download",
    "edit",
    "load",
    "load_schedule",
    "plan",
    "route",
    "sample",
    "status",
    "tours",
    "truckload",
    "update",
]

# Loaded on first use, so that the command line starts at once.
_HOMES = {"Plan": "result"} | dict.fromkeys(
    ("adopt", "batch", "calibrate", "compare", "cover", "edit", "status", "update"), "operations"
)
_HOMES |= {"Dispatcher": "fleet.dispatch.dispatcher", "Schedule": "fleet.schedule"}
_HOMES |= dict.fromkeys(("blocks", "dispatch", "load_schedule", "tours", "truckload"), "fleet.api")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'roundsman' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'api')}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
