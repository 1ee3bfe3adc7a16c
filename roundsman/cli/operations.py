"""The commands for running an operation."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import roundsman

from ..basics.errors import InputError
from ..basics.options import (
    NOT_FOR_ADOPT,
    NOT_FOR_BATCH,
    NOT_FOR_UPDATE,
    Day,
    Doors,
    Kerbs,
    Places,
    Printing,
    Rates,
    Reading,
    Routing,
    Rules,
    Search,
    Staff,
    Streets,
    Workday,
)
from ..basics.plain import records
from ..basics.progress import Progress, Report
from .app import Outcome, command
from .display import table_of
from .rounds import (
    SUBSCRIBERS,
    Depots,
    MapFile,
    Output,
    PlanFile,
    StreetsFile,
    Workload,
    check_targets,
    described,
    written,
)

PANEL = "Running an operation"
Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write in.", show_default=False)]
FIGURES = {
    "mode": ("Mode", "{}"),
    "districts": ("Carriers", "{:,.0f}"),
    "lower_bound": ("Lower bound", "{:,.0f}"),
    "longest_min": ("Longest day (min)", "{:,.0f}"),
    "shortest_min": ("Shortest day (min)", "{:,.0f}"),
    "total_min": ("All days (min)", "{:,.0f}"),
    "km": ("Distance (km)", "{:,.1f}"),
    "refills": ("Refills", "{:,.0f}"),
    "cut": ("Border contacts", "{:,.0f}"),
    "radius_m": ("Radius (m)", "{:,.0f}"),
    "served": ("Subscribers served", "{:,.0f}"),
    "changed_carrier": ("Change carrier", "{:,.0f}"),
    "cost": ("Cost a day", "{:,.2f}"),
    "vacant": ("Vacant rounds", "{:,.0f}"),
    "over_hours": ("Over their hours", "{:,.0f}"),
    "late": ("Late doors", "{:,.0f}"),
    "margin_min": ("Least margin (min)", "{:,.0f}"),
    "faults": ("Rules broken", "{:,.0f}"),
}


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


@command(
    Day, Staff, Search, Kerbs, Doors, Workday, Routing, Streets, Places, Reading, without=NOT_FOR_ADOPT, panel=PANEL
)
def adopt(
    progress: Report,
    streets: StreetsFile,
    subscribers: Annotated[str, SUBSCRIBERS],
    output: Output,
    rounds_field: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The column that names each subscriber's, street's or polygon's round."),
    ] = None,
    rounds: Annotated[str | None, Option(metavar="FILE", help="A polygon for each round.")] = None,
    depots: Depots = None,
    page: MapFile = None,
    **options: Any,
) -> Outcome:
    """Route and score today's rounds as they stand, to compare with new ones."""
    check_targets(output, page)
    made = roundsman.adopt(
        streets, subscribers, depots, rounds_field=rounds_field, rounds=rounds, progress=progress, **options
    )
    return written(made, output, page, progress)


@command(panel=PANEL)
def calibrate(
    progress: Report,
    plan: PlanFile,
    timings: Annotated[
        str, Option(metavar="FILE", help="Rows of round and minutes, or start and end.", show_default=False)
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="PACE.json", help="For --pace. Its plot goes beside it.")
    ] = None,
) -> Outcome:
    """Fit the pace to rounds that were timed."""
    from ..rounds.operating.calibrating import PLOT
    from ..spatial.storage.ownership import check_target

    progress("Fitting the pace", 0)
    fitted = roundsman.calibrate(plan, timings)
    if output is None:
        return Outcome(fitted.summary(), [str(fitted), "Nothing was saved: give -o to keep the pace."])
    check_target(plot := output.with_name(f"{output.stem}-plot.svg"), PLOT)
    fitted.save(output)
    fitted.save_plot(plot)
    lines = [str(fitted), "", f"Pace: {output.absolute()}", f"Plot: {plot.absolute()}"]
    return Outcome(fitted.summary() | {"json": output, "plot": plot}, lines)


@command(panel=PANEL)
def cover(
    progress: Report,
    plan: PlanFile,
    absent: Annotated[str, Option(metavar="NAME|N,...", help="Who is away, or their rounds.", show_default=False)],
    output: Annotated[Path | None, Option("--output", "-o", metavar="TODAY.gpkg", help="This morning's plan.")] = None,
    overtime_min: Annotated[float | None, Option(metavar="MIN", help="The most overtime for anyone.")] = None,
    day: Annotated[str | None, Option(metavar="NAME", help="The weekday, in a plan made with --days.")] = None,
    relief: Annotated[str | None, Option(metavar="NAME,...", help="Who stands in (default: the idle).")] = None,
    without: Annotated[str | None, Option(metavar="NAME|N,...", help="Who is not to be asked.")] = None,
    sheets: Annotated[Path | None, Option(metavar="DIR", help="Write each neighbour's sheet of the extra.")] = None,
    page: MapFile = None,
) -> Outcome:
    """Give the rounds of absent carriers to stand-ins or neighbours, for this morning."""
    if output and output.expanduser().resolve() == Path(plan).expanduser().resolve():
        raise InputError("The standing plan stays as it is. Give -o another name, such as today.gpkg.")
    if output:
        check_targets(output, page)
    standing = roundsman.load(plan)
    known = [*standing.districts["carrier"], *standing._layers.get("carriers", {}).get("name", ())]
    away, stand_ins, unwanted = (_names_in(text, known) for text in (absent, relief, without))
    people: dict[str, Any] = {"relief": stand_ins, "without": unwanted}
    made = roundsman.cover(standing, away, overtime_min=overtime_min, day=day, progress=progress, **people)
    data = (written(made, output, page, progress) if output else described(made)).data
    lines = list(map(_help_in_words, data["cover"]["neighbours"]))
    if late := data.get("clock", {}).get("late"):
        lines += [f"Late: {late:,}. For instance:", f"  {data['clock']['late_examples'][0]}"]
    lines.append(f"Plan:   {output.absolute()}" if output else "No plan was saved: give -o to keep it.")
    if sheets:
        from ..rounds.handouts.folder import write_extras

        lines.append(f"Sheets: {len(write_extras(made._layers, plan, sheets))} files in {sheets.absolute()}")
    return Outcome(data, lines)


def _names_in(text: str | None, known: list[str]) -> list[str]:
    """With commas between. A `known` name may have one of its own, as in "Doe, J."."""
    parts, names = [part.strip() for part in (text or "").split(",") if part.strip()], list[str]()
    folded = {str(name).casefold() for name in known}
    for part in parts:
        names[-1:] = (
            [f"{names[-1]}, {part}"] if names and f"{names[-1]}, {part}".casefold() in folded else [*names[-1:], part]
        )
    return names


def _help_in_words(helper: dict[str, Any]) -> str:
    if helper.get("is_stand_in"):
        form = "{carrier} stands in on round {district}: {extra_min:.0f} min, of which {overtime_min:.0f} are overtime."
        return form.format(**helper)
    who = f"Round {helper['district']}" + (f" ({helper['carrier']})" if "carrier" in helper else "")
    return f"{who} takes {helper['extra_min']:.0f} min more, of which {helper['overtime_min']:.0f} are overtime."


@command(Rates, panel=PANEL)
def compare(
    progress: Report,
    plans: Annotated[
        list[Path],
        Argument(metavar="PLAN.gpkg...", help="Changes of carrier are counted from the first.", show_default=False),
    ],
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE.html|csv",
            help="Also save the table; a page has a map of what changes hands.",
        ),
    ] = None,
    **options: Any,
) -> Outcome:
    """Show plans side by side."""
    import pandas as pd

    from ..rounds.handouts.map_page import comparison_page
    from ..spatial.maps.web_map import save_page, web_map
    from ..spatial.storage import exports

    if output and output.suffix.lower() not in (".html", ".csv"):
        raise InputError(f"{output} must end in .html or .csv.")
    progress("Comparing the plans", 0)
    table = roundsman.compare(plans, **options)
    rows = [
        [label, *("" if pd.isna(value) else form.format(value) for value in table[key])]
        for key, (label, form) in FIGURES.items()
        if key in table and table[key].notna().any()
    ]
    shown = pd.DataFrame(rows, columns=["", *table.index])
    if output and output.suffix.lower() == ".csv":
        kind = exports.csv_kind("a comparison", ",".join(["plan", *table.columns]))
        exports.write_csv(table.reset_index(), output, kind)
    elif output:
        first, last = (roundsman.load(plans[at])._layers for at in (0, -1))
        save_page(web_map(comparison_page(first, last, (table.index[0], table.index[-1]), shown)), output)
    return Outcome(
        {"plans": records(table.reset_index())},
        [table_of(shown, {name: (name, "{:s}" if name else "{}") for name in shown}, None)],
    )


@command(Printing, panel=PANEL)
def sheets(progress: Report, plan: PlanFile, output: Folder = Path("sheets"), **options: Any) -> Outcome:
    """Write the carriers' PDFs and phone pages, the wall map, the sorting and stocking lists, and the data."""
    from ..rounds.handouts.folder import write_handouts

    progress("Writing the sheets", 0)
    printing, made = Printing(**options), roundsman.load(plan)
    paths, notes = write_handouts(made._layers, made._source, output, printing, Progress(progress))
    printed = [name for name in ("rounds.pdf", "sorting.pdf", "changes.pdf") if output.expanduser() / name in paths]
    advice = f"Print {', '.join(printed)} on {printing.paper.title()}. Each round's .html is for the carrier's phone."
    return Outcome({"files": paths, "notes": notes}, [f"{len(paths)} files in {output.absolute()}", advice, *notes])


@command(panel=PANEL)
def status(
    progress: Report, folder: Annotated[Path, Argument(metavar="DIR", help="The folder of plan files.")] = Path()
) -> Outcome:
    """List each zone's stage, its carriers, and what remains to do."""
    zones = roundsman.status(folder)
    columns = {
        "zone": ("Zone", "{}"),
        "stage": ("Stage", "{}"),
        "carriers": ("Carriers", "{:,}"),
        "to_do": ("To do", "{}"),
        "last_note": ("Last note", "{}"),
    }
    total = f"Zones: {len(zones)}. Carriers: {zones['carriers'].sum()}."
    return Outcome(
        {"zones": records(zones)},
        [table_of(zones, columns, None), total] if len(zones) else [f"No plan files in {folder.absolute()}."],
    )


@command(
    Day,
    Staff,
    Search,
    Kerbs,
    Doors,
    Workday,
    Rules,
    Routing,
    Streets,
    Places,
    Reading,
    without=NOT_FOR_BATCH,
    panel=PANEL,
)
def batch(
    progress: Report,
    streets: StreetsFile,
    zones: Annotated[str, Option(metavar="FILE", help="A polygon for each zone.", show_default=False)],
    output: Folder,
    subscribers: Annotated[str | None, SUBSCRIBERS] = None,
    depots: Depots = None,
    workload: Workload = None,
    zone_field: Annotated[str | None, Option(metavar="COLUMN", help="The zones' names.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler (default: local cores).")] = None,
    redo: Annotated[bool, Option("--redo", help="Replace the plans that are there already.")] = False,
    **options: Any,
) -> Outcome:
    """Plan every zone of a polygon layer. Exits with 1 if some fail."""
    where: dict[str, Any] = {
        "output": output,
        "workload": workload,
        "zone_field": zone_field,
        "scheduler": scheduler,
        "redo": redo,
    }
    table = roundsman.batch(streets, subscribers, depots, zones=zones, progress=progress, **where, **options)
    counts = ", ".join(
        f"{count} {outcome}" for outcome, count in table["outcome"][table["zone"] != ""].value_counts().items()
    )
    troubles = [
        f"{row.zone}: {row.message}".lstrip(": ")
        for row in table.itertuples()
        if row.outcome not in ("planned", "skipped")
    ]
    return Outcome(
        {"zones": records(table)},
        [*troubles, f"Zones: {counts}. They are in {output.absolute()}"],
        int((table["outcome"] == "failed").any()),
    )
