"""A pace from a file that `calibrate` wrote, or from a person."""

import json
from collections.abc import Mapping
from typing import Any

from ...basics.errors import InputError
from ...basics.options import Day, Workday
from ...basics.signatures import pick
from ...spatial.storage import existing, is_path

PACE_KEYS = ("speed_kmh", "stop_min", "copy_min", "refill_min", "overhead_min", "door_share", "parking_min")
MOST_BYTES = 10 << 20


def with_pace(options: dict[str, Any]) -> dict[str, Any]:
    """The options, with the values of their `pace` where they set none themselves."""
    if (source := options.get("pace")) is None:
        return options
    name, stated = str(source) if is_path(source) else "The pace", getattr(source, "pace", source)
    if is_path(source):
        try:
            with existing(source).open("rb") as file:
                stated = json.loads(file.read(MOST_BYTES))
        except (OSError, ValueError, RecursionError) as error:
            raise InputError(f"{name} is no pace file ({error}). Make one with roundsman calibrate.") from None
    stated = stated.get("pace", stated) if isinstance(stated, Mapping) else None
    if not isinstance(stated, Mapping) or not stated or set(stated) - set(PACE_KEYS):
        raise InputError(f"{name} must hold some of {', '.join(PACE_KEYS)}, and no more. Make it with calibrate.")
    try:
        pick(Day, dict(stated)), pick(Workday, dict(stated))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return options | {key: value for key, value in stated.items() if options.get(key) is None}
