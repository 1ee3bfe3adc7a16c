"""The commands for running an operation."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import roundsman

from ..basics.errors import InputError
from ..basics.options import (
    NOT_FOR_ADOPT,
    NOT_FOR_BATCH,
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
from .changes import PANEL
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
