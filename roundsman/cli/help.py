"""What --help shows: the options that most runs need, then the rest in groups, and last an example."""

import inspect
from typing import Any

from typer.core import TyperCommand, TyperGroup

# The options of its example lead a command's help, beside those that name its files.
EXAMPLES = {
    "demo": "-o demo",
    "plan": "streets.shp --subscribers subscribers.csv --depots depots.csv --shift 360 --mode bike -o plan.gpkg",
    "district": "streets.shp --subscribers subscribers.csv --shift 360 -o districts.gpkg",
    "route": "districts.gpkg --depots depots.csv --bag 120 -o plan.gpkg",
    "map": "plan.gpkg -o map.html",
    "check": "plan.gpkg",
    "update": "plan.gpkg --subscribers subscribers.csv -o new.gpkg",
    "edit": "plan.gpkg --segments 120,121 --to 3",
    "adopt": "streets.shp --subscribers subscribers.csv --rounds-field round -o today.gpkg",
    "calibrate": "plan.gpkg --timings timed.csv -o pace.json",
    "cover": "plan.gpkg --absent 3,7 -o today.gpkg",
    "compare": "today.gpkg plan.gpkg --carrier-cost 40 -o both.html",
    "sheets": "plan.gpkg -o sheets",
    "status": "plans",
    "batch": "streets.shp --zones zones.gpkg --subscribers subscribers.csv --shift 360 -o plans",
    "tours": "orders.csv --depots 24.95,60.17 --vehicles 4 --capacity 100 --map tours.html",
    "dispatch": "calls.csv --depots 24.95,60.17 --vehicles 4 --opens 8:00 --closes 17:00 --map day.html",
    "truckload": "tables.xlsx --hours 07:00-17:00 --days mon-sat --timetable week.xlsx",
    "blocks": "feed.zip --date 2027-03-01 --layover 5 --map blocks.html --gtfs with-blocks.zip",
    "serve": "--port 8765",
    "download": '--place "Lauf an der Pegnitz" -o lauf.osm.pbf',
    "solve": "R101.txt --time-limit 10",
    "generate": "carpaneto --size 200 -o made-up.inp",
}
LEADING = "Options"


class _Helpful:
    def format_help(self: Any, ctx: Any, formatter: Any) -> None:
        example, commands = EXAMPLES.get(self.name, ""), getattr(self, "commands", {})
        parameters = [one for one in self.get_params(ctx) if not one.hidden]
        arguments = [one for one in parameters if one.param_type_name == "argument"]
        values = [_value_of(one) for one in arguments] + ["COMMAND"] * bool(commands)
        formatter.width = max(formatter.width, 78)
        formatter.write_usage(ctx.command_path, " ".join([*values, "[OPTIONS]"]))
        with formatter.indentation():
            formatter.write_paragraph()
            formatter.write_text(inspect.cleandoc(self.help or ""))
        sections = {"Arguments": [(_value_of(one), one.help or "") for one in arguments]}
        for name, command in commands.items():
            panel = command.rich_help_panel if isinstance(command.rich_help_panel, str) else "Commands"
            sections.setdefault(panel, []).append((name, inspect.cleandoc(command.help or "")))
        sections[LEADING] = []
        for one in (one for one in parameters if one not in arguments):
            group = None if set(one.opts) & set(example.split()) else getattr(one, "rich_help_panel", None)
            sections.setdefault(group or LEADING, []).append(_entry(one))
        for heading, entries in sections.items():
            if entries:
                with formatter.section(heading):
                    formatter.write_dl(entries, col_max=28)
        with formatter.section("Example"):
            words = next(iter(commands), example)
            formatter.write(f"  {ctx.command_path} {words}".rstrip() + "\n")


class Command(_Helpful, TyperCommand):
    pass


class Commands(_Helpful, TyperGroup):
    pass


def _value_of(parameter: Any) -> str:
    return parameter.metavar or ("N" if isinstance(parameter.default, int | float) else parameter.name.upper())


def _entry(option: Any) -> tuple[str, str]:
    flags = ", ".join(sorted(option.opts, key=len) + option.secondary_opts)
    is_shown = option.show_default and not option.is_flag and option.default is not None
    default = f"{option.default:.10g}" if isinstance(option.default, float) else option.default
    note = " Required." if option.required else f" Default: {default}." * bool(is_shown)
    return flags if option.is_flag else f"{flags} {_value_of(option)}", (option.help or "") + note
