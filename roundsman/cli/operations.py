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
    "faults": ("Rules broken", "{:,.0f}"),
}


@command(Search, Doors, Workday, Routing, Streets, Places, Reading, without=NOT_FOR_UPDATE, panel=PANEL, revises=True)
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
    made = roundsman.update(plan, subscribers=subscribers, streets=streets, depots=depots, progress=progress, **options)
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
        verdict + ("" if output else " Nothing was saved: give -o to keep the repair."),
    ]
    return Outcome(outcome.data, [*outcome.shown, "", *lines])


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
    undo: Annotated[bool, Option("--undo", help="Take back the last change of districts or locks.")] = False,
    force: Annotated[bool, Option("--force", help="Save a round that breaks a rule, flagged.")] = False,
    relieve: Annotated[
        int | None, Option(metavar="N", help="Change nothing, but offer the hand-overs that best shorten this round.")
    ] = None,
    name: Annotated[str | None, Option(metavar="TEXT", help="The plan's name, for maps and sheets.")] = None,
    note: Annotated[str | None, Option(metavar="TEXT", help="A note to keep, under today's date.")] = None,
    carrier: Annotated[
        list[str] | None, Option(metavar="N=NAME", help="Name a district's carrier. May be repeated.")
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
    return written(roundsman.edit(plan, ids or select, progress=progress, **changes), target, page, progress)


def _offers(handovers: Any, number: int) -> Outcome:
    lines = [
        f"Give {row.streets or 'unnamed ways'} to round {row.to}: days of {row.day_min:.0f} and {row.to_day_min:.0f} "
        f"min.\n  --to {row.to} --segments {','.join(map(str, row.segments))}"
        for row in handovers.itertuples()
    ]
    return Outcome(
        {"handovers": records(handovers)}, lines or [f"No neighbour can take a part of round {number} to any gain."]
    )


@command(Day, Search, Kerbs, Doors, Workday, Routing, Streets, Places, Reading, without=NOT_FOR_ADOPT, panel=PANEL)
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
    absent: Annotated[str, Option(metavar="N,N,...", help="The rounds without a carrier.", show_default=False)],
    output: Annotated[Path | None, Option("--output", "-o", metavar="TODAY.gpkg", help="This morning's plan.")] = None,
    overtime_min: Annotated[float | None, Option(metavar="MIN", help="The most overtime for anyone.")] = None,
    day: Annotated[str | None, Option(metavar="NAME", help="The weekday, in a plan made with --days.")] = None,
    sheets: Annotated[Path | None, Option(metavar="DIR", help="Write each neighbour's sheet of the extra.")] = None,
    page: MapFile = None,
) -> Outcome:
    """Share the rounds of absent carriers among their neighbours, for this morning."""
    if output and output.expanduser().resolve() == Path(plan).expanduser().resolve():
        raise InputError("The standing plan stays as it is. Give -o another name, such as today.gpkg.")
    if output:
        check_targets(output, page)
    if not all(number.strip().isdecimal() and len(number) < 9 for number in absent.split(",")):
        raise InputError(f"Write --absent as numbers of rounds, as in 3,7, not {absent!r}.")
    made = roundsman.cover(
        plan, list(map(int, absent.split(","))), overtime_min=overtime_min, day=day, progress=progress
    )
    data = (written(made, output, page, progress) if output else described(made)).data
    form = "Round {district} takes {extra_min:.0f} min more, of which {overtime_min:.0f} are overtime."
    lines = [form.format(**one) for one in data["cover"]["neighbours"]]
    lines.append(f"Plan:   {output.absolute()}" if output else "No plan was saved: give -o to keep it.")
    if sheets:
        from ..rounds.handouts.folder import write_extras

        lines.append(f"Sheets: {len(write_extras(made._layers, plan, sheets))} files in {sheets.absolute()}")
    return Outcome(data, lines)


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
        if table[key].notna().any()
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
    Day, Search, Kerbs, Doors, Workday, Rules, Routing, Streets, Places, Reading, without=NOT_FOR_BATCH, panel=PANEL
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
