"""What was asked for: the options of a job, as given now and as a plan remembers them."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from ...basics.errors import InputError
from ...basics.modes import PLAIN, ROUND_MODES, TURN_MIN, Clock, DayOptions, KerbRules, Pace
from ...basics.options import (
    Day,
    Doors,
    EveryStreet,
    Kerbs,
    Places,
    Reading,
    Routing,
    Rules,
    Search,
    Source,
    Staff,
    Streets,
    Workday,
)
from ...basics.signatures import pick
from ...spatial.storage import is_path
from ...spatial.tables import times
from .pace_file import with_pace

GROUPS: tuple[Any, ...] = (Day, Search, Kerbs, Rules, Routing, Streets, Places, Reading, EveryStreet, Doors, Workday)
GROUPS += (Staff,)
OPTIONS = {entry.name: entry for group in GROUPS for entry in fields(group)}
PREFIX = "option_"  # of the plan's setting for each option that was asked for
# These ask something of one run, and not of the job.
FOR_ONE_RUN = {entry.name for entry in fields(Search)} | {"districts", "alternatives"}
DONE_ONCE = {"depot_count", "depot_cost_min"}  # on record for as long as the depots that they chose stand


class Work(NamedTuple):
    """What kind of work a job is. Some defaults follow it."""

    is_workload: bool  # minutes by street, with no deliveries
    has_subscribers: bool
    has_copies: bool


@dataclass(frozen=True)
class Choices:
    """The options of one run, by group. `asked` names those that somebody set, if only to their defaults."""

    day: Day
    search: Search
    kerbs: Kerbs
    rules: Rules
    routing: Routing
    streets: Streets
    places: Places
    reading: Reading
    whole: EveryStreet
    doors: Doors
    workday: Workday
    staff: Staff
    asked: Mapping[str, Any]

    @staticmethod
    def of(options: Mapping[str, Any]) -> "Choices":
        asked = _set_in(with_pace(dict(options)))
        groups: list[Any] = [pick(group, asked) for group in GROUPS]
        checked = {name: value for group in groups for name, value in vars(group).items() if name in asked}
        return Choices(*groups, checked)  # type: ignore[call-arg]

    @staticmethod
    def for_plan(settings: Mapping[str, str], work: Work, options: Mapping[str, Any]) -> "Choices":
        """The `options` that are given now, and for the rest what the plan with these `settings` was asked."""
        given = _set_in(with_pace(dict(options)))
        remembered = _remembered(settings)
        in_force = _in_force(settings, work, remembered)
        mode = in_force["mode"]
        if "districts" in given or str(given.get("mode", mode)).lower() != mode:
            raise InputError(f"A plan keeps its districts and its mode ({mode}). To change either, plan afresh.")
        if "crossing_m" in given:  # the rest of the kerb model follows it, unless it was asked for
            in_force = {name: value for name, value in in_force.items() if name not in ("any_order", "turn_min")}
        options = remembered | in_force
        if "end" in given:
            given.setdefault("open_route", False)
        if given.get("door_paths") is False:
            options.pop("door_share", None)
        choices = Choices.of(options | given)
        asked = {name: value for name, value in choices.asked.items() if name in remembered or name in given}
        return replace(choices, asked=asked)

    @property
    def mode(self) -> str:
        return self.day.mode or "walk"

    def in_mode(self, mode: str) -> "Choices":
        """What the same options mean for a carrier of that mode."""
        return replace(self, day=replace(self.day, mode=mode))

    @property
    def clock(self) -> Clock:
        staff = self.staff
        stated = {"start_min": _time("--start-time", staff.start_time), "margin_min": staff.margin_min}
        clock = Clock()._replace(**_set_in(stated | {"deadline_min": _time("--deadline", staff.deadline)}))
        if clock.deadline_min <= clock.start_min:
            raise InputError(
                f"The deadline {times.clock_text(clock.deadline_min)} is not after the start at "
                f"{times.clock_text(clock.start_min)}. For a night that runs past midnight, count on: 30:00 is 06:00."
            )
        return clock

    def pace(self, work: Work) -> Pace:
        usual = ROUND_MODES[self.mode]
        pace = self.day.pace(usual._replace(overhead_min=0.0) if work.is_workload else usual)
        pace = pace._replace(bag=self.workday.bag(pace.bag))
        is_unladen = self.whole.every_street and not work.has_copies  # a depot is then only a place to start
        return pace._replace(refill_min=0.0) if is_unladen else pace

    def kerb_rules(self, work: Work) -> KerbRules:
        kerb_rules = KerbRules(turn_min=TURN_MIN[self.mode])
        if self.kerbs.crossing_m == 0:
            kerb_rules = PLAIN if self.kerbs.any_order else kerb_rules._replace(turn_min=0.0)
        if self.whole.every_street and self.whole.passes != 2 and not work.has_subscribers:
            kerb_rules = kerb_rules._replace(crossing_m=0.0)  # one pass keeps to no kerb
        return kerb_rules._replace(**_set_in({name: getattr(self.kerbs, name) for name in KerbRules._fields}))

    def day_options(self) -> DayOptions:
        return self.workday.day_options(self.mode)._replace(serve_speed_kmh=self.whole.serve_speed_kmh or 0.0)

    def record(self, **inputs: Source) -> dict[str, str]:
        """What a plan keeps of how it was made: its files, without their folders, and the options that were set."""
        record = {}
        for name, value in self.asked.items():
            if OPTIONS[name].metadata["kind"] is object:
                inputs[name] = value
            elif name not in FOR_ONE_RUN:
                record[PREFIX + name] = str(value)
        for role, source in inputs.items():
            if source is not None:
                record[f"input_{role}"] = Path(source).name if is_path(source) else type(source).__name__
        return record | ({"depots_chosen": "1"} if self.routing.chooses_depots else {})


def same_options(settings: Mapping[str, str]) -> dict[str, str]:
    """The record of a run that asks for nothing new."""
    return {key: text for key, text in settings.items() if key.startswith(PREFIX)}


def _time(flag: str, text: str | None) -> float | None:
    """ "none" takes back a time that a plan remembers."""
    try:
        return None if text is None or text.strip().lower() in ("", "none") else times.clock(text)
    except ValueError as cause:
        raise InputError(f"{flag} is {text!r}, {cause}") from None


def _set_in(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _remembered(settings: Mapping[str, str]) -> dict[str, Any]:
    names = (name for name in OPTIONS if PREFIX + name in settings and name not in FOR_ONE_RUN | DONE_ONCE)
    return {name: _typed(OPTIONS[name], settings[PREFIX + name]) for name in names}


def _typed(option: Field[Any], text: str) -> Any:
    kind = option.metadata["kind"]
    if kind is bool:
        return text in ("True", "1")
    try:
        return int(float(text)) if kind is int else kind(text)
    except (ValueError, OverflowError):
        raise InputError(f"The plan's setting for {option.name} is {text!r}, which is no number. Correct it.") from None


def _in_force(settings: Mapping[str, str], work: Work, remembered: dict[str, Any]) -> dict[str, Any]:
    """The values that a plan was timed with, where its remembered options do not account for them.

    The first releases remembered no pace, and a cover has a longer shift than was asked for.
    """
    in_force: dict[str, Any] = {"mode": settings.get("mode", "walk"), "open_route": "open_route" in settings}
    if "shift_min" in settings:
        in_force["shift_min"] = float(settings.get("usual_shift_min", settings["shift_min"]))
    choices = Choices.of(remembered | in_force)
    implied = choices.pace(work)._asdict() | choices.kerb_rules(work)._asdict() | choices.day_options()._asdict()
    unstated = PLAIN._asdict() | DayOptions()._asdict()
    for name, value in implied.items():
        stated = _typed(OPTIONS[name], settings[name]) if name in settings else unstated[name]
        if stated != value and (stated or OPTIONS[name].metadata["above"] is None):
            in_force[name] = stated
    return in_force
