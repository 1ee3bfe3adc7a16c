"""The commands that change a standing plan, and say what that did."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import roundsman

from ..basics.errors import InputError
from ..basics.options import (
    NOT_FOR_UPDATE,
    Doors,
    Places,
    Reading,
    Routing,
    Search,
    Staff,
    Streets,
    Workday,
)
from ..basics.plain import records
from ..basics.progress import Report
from .app import Outcome, command
from .rounds import (
    SUBSCRIBERS,
    Depots,
    MapFile,
    PlanFile,
    check_targets,
    described,
    written,
)

PANEL = "Running an operation"


@command(
    Staff, Search, Doors, Workday, Routing, Streets, Places, Reading, without=NOT_FOR_UPDATE, panel=PANEL, revises=True
)
def update(
    progress: Report,
    plan: PlanFile,
    subscribers: Annotated[str | None, SUBSCRIBERS] = None,
    streets: Annotated[str | None, Option(metavar="FILE", help="The corrected streets.")] = None,
    depots: Depots = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="NEW.gpkg", help="The repaired plan; leave it out to get only the report."),
    ] = None,
    page: MapFile = None,
    **options: Any,
) -> Outcome:
    """Say which rounds a change affects, and repair them with the least change."""
    if output:
        check_targets(output, page)
    before = roundsman.load(plan)
    files = {"subscribers": subscribers, "streets": streets, "depots": depots}
    made = roundsman.update(before, progress=progress, **files, **options)
    outcome = written(made, output, page, progress) if output else described(made)
    change = outcome.data["update"]
    verdict = (
        "A local repair is enough."
        if change["local_repair_is_enough"]
        else f"A new plan would be better: {'; '.join(change['reasons'])}."
    )
    lines = [
        "Subscribers: {added:,} added, {removed:,} removed, {changed:,} changed.".format(**change),
        f"Of the others, {change['changed_carrier']:,} change carrier.",
        f"Rounds affected: {', '.join(map(str, change['affected'])) or 'none'}.",
        *_new_carriers(before, made),
        verdict + ("" if output else " Nothing was saved: give -o to keep the repair."),
    ]
    return Outcome(outcome.data, [*outcome.shown, "", *lines])


def _new_carriers(before: Any, after: Any) -> list[str]:
    """The rounds that pass to somebody else, in words."""
    if before.carriers is None:
        return []
    was, now = (plan.districts.set_index("district")["carrier"].fillna("") for plan in (before, after))
    return [
        f"Round {number} {f'goes to {name}' if name else 'is vacant'}"
        + (f", in place of {was[number]}." if was.get(number) else ".")
        for number, name in now.items()
        if name != was.get(number)
    ]


@command(panel=PANEL)
def edit(
    progress: Report,
    plan: PlanFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="PLAN.gpkg", help="Where to save (default: in place).")
    ] = None,
    segments: Annotated[str | None, Option(metavar="ID,ID,...", help="The streets, by segment_id.")] = None,
    select: Annotated[
        str | None, Option(metavar="FILE", help="Or by shapes on them, or a table of names or ids.")
    ] = None,
    to: Annotated[int | None, Option(metavar="N", help="Give them to this district.")] = None,
    lock: Annotated[
        bool | None, Option("--lock/--unlock", help="Keep them in their district through any replanning.")
    ] = None,
    undo: Annotated[bool, Option("--undo", help="Take back the last change of rounds or locks.")] = False,
    force: Annotated[bool, Option("--force", help="Save a round that breaks a rule, flagged.")] = False,
    relieve: Annotated[
        int | None, Option(metavar="N", help="Change nothing, but offer the hand-overs that best shorten this round.")
    ] = None,
    name: Annotated[str | None, Option(metavar="TEXT", help="The plan's name, for maps and sheets.")] = None,
    note: Annotated[str | None, Option(metavar="TEXT", help="A note to keep, under today's date.")] = None,
    carrier: Annotated[
        list[str] | None, Option(metavar="N=NAME", help="Give a round to that carrier; two may swap. May be repeated.")
    ] = None,
    in_use: Annotated[bool | None, Option("--in-use/--not-in-use", help="Whether the plan is being worked.")] = None,
    page: MapFile = None,
) -> Outcome:
    """Give streets to another round, lock them, undo, name carriers or add a note."""
    if relieve is not None:
        if any((output, segments, select, to, lock, undo, name, note, carrier, in_use, page)):
            raise InputError("--relieve only offers hand-overs, and saves nothing. Give it alone.")
        return _offers(roundsman.load(plan).handovers(relieve, progress=progress), relieve)
    check_targets(target := output or Path(plan), page)
    try:
        ids = None if segments is None else [int(number) for number in segments.split(",")]
        carriers = {int(number): who.strip() for number, who in (entry.split("=", 1) for entry in carrier or ())}
    except ValueError:
        raise InputError("Write --segments as in 12,13,40, and --carrier as in 3=NAME.") from None
    if ids and select:
        raise InputError("Give either --segments or --select, not both.")
    changes: dict[str, Any] = {
        "to": to,
        "lock": lock,
        "undo": undo,
        "force": force,
        "name": name,
        "note": note,
        "carriers": carriers,
        "in_use": in_use,
    }
    before = roundsman.load(plan)
    after = roundsman.edit(before, ids or select, progress=progress, **changes)
    outcome = written(after, target, page, progress)
    changed = _changed_rounds(before.rounds, after.rounds) if "carriers" in after._layers else []
    return Outcome(
        outcome.data | {"changed": changed}, [*outcome.shown, *[""] * bool(changed), *map(_change_in_words, changed)]
    )


def _changed_rounds(before: Any, after: Any) -> list[dict[str, Any]]:
    """Each as it `was` and is `now`; None where there is no such round."""
    columns = ["district", "carrier", "mode", "day_min", "shift_min", "length_m", "margin_min", "cost"]
    was, now = (
        {row["district"]: row for row in records(own.reindex(columns=columns).round(2))} for own in (before, after)
    )
    return [
        {"district": at, "was": was.get(at), "now": now.get(at)}
        for at in sorted({*was, *now})
        if was.get(at) != now.get(at)
    ]


def _change_in_words(change: dict[str, Any]) -> str:
    def day(row: dict[str, Any] | None) -> str:
        if row is None:
            return "no round"
        parts = {
            "day_min": "{:.0f} min",
            "shift_min": "shift {:.0f}",
            "margin_min": "margin {:.0f}",
            "cost": "cost {:,.2f}",
        }
        figures = ", ".join(form.format(row[name]) for name, form in parts.items() if row[name] is not None)
        return f"{row['carrier'] or 'vacant'} ({row['mode']}): {figures}"

    return f"Round {change['district']} was {day(change['was'])}.\n  Now {day(change['now'])}."


def _offers(handovers: Any, number: int) -> Outcome:
    lines = [
        f"Give {row.streets or 'unnamed ways'} to round {row.to}: days of {row.day_min:.0f} and {row.to_day_min:.0f} "
        f"min.\n  --to {row.to} --segments {','.join(map(str, row.segments))}"
        for row in handovers.itertuples()
    ]
    return Outcome(
        {"handovers": records(handovers)}, lines or [f"No neighbour can take a part of round {number} to any gain."]
    )
