"""The optional parts of a day, and the commands that deal with real days."""

from typing import Any

from ..words import tr
from .fields import Command, Field, column, field, section


def door_fields() -> tuple[Field, ...]:
    return section(
        tr("Doors and weekdays"),
        column("SERVICE_FIELD", tr("Minutes at the door"), "SUBSCRIBERS"),
        column("KIND_FIELD", tr("Or kind of address"), "SUBSCRIBERS"),
        field("SERVICE_BY_KIND", "text", tr("Minutes by kind: house=0.3,flats=2")),
        column("NOTE_FIELD", tr("Notes for the sheets"), "SUBSCRIBERS"),
        field("DAYS", "text", tr("Columns of copies by day: mon,sat")),
        advanced=True,
    )


def workday_fields() -> tuple[Field, ...]:
    none, usual, units = tr("None"), tr("As usual"), (("", tr("As in the file")), ("m", "m"), ("ft", "ft"))
    return section(
        tr("Limits, hills and the van"),
        field("PACE", "file", tr("Calibrated pace")),
        field("DOOR_PATHS", "switch", tr("Add the walk up to each door"), default=False),
        field("BAG_KG", "number", tr("Bag (kg)"), blank=none),
        field("COPY_KG", "number", tr("A copy (kg)"), blank=none),
        field("MAX_KM", "number", tr("Farthest walk (km)"), blank=none),
        field("BREAK_MIN", "number", tr("Break (min)"), blank=none),
        field("ELEVATION", "file", tr("Elevation raster")),
        field("ELEVATION_UNIT", "choice", tr("Unit of its heights"), choices=units, default=0),
        field("DRIVE_SPEED_KMH", "number", tr("Speed of the van (km/h)"), blank=usual),
        field("PARKING_MIN", "number", tr("Minutes to park"), blank=usual),
        advanced=True,
    )


def staff_fields() -> tuple[Field, ...]:
    return section(
        tr("Carriers and the clock"),
        field("CARRIERS", "places", tr("Carriers"), blank=tr("All alike")),
        field("USE_EVERYONE", "switch", tr("Give everyone a round"), default=False),
        field("START_TIME", "text", tr("Earliest start (HH:MM)")),
        field("DEADLINE", "text", tr("Deadline (HH:MM)")),
        field("MARGIN_MIN", "number", tr("Margin to keep (min)"), blank=tr("As usual")),
        advanced=True,
    )


def printing_fields() -> tuple[Field, ...]:
    walls = ("", tr("As the zone needs")), *((f"a{size}", f"A{size}") for size in range(5)), ("letter", "Letter")
    return (
        *section(
            tr("Printing"),
            field("LANGUAGE", "choice", tr("Language"), choices=(("en", "English"), ("pt", "Português")), default=0),
            field("PAPER", "choice", tr("Paper"), choices=(("a4", "A4"), ("letter", "Letter")), default=0),
            field("WALL_PAPER", "choice", tr("Wall map"), choices=walls, default=0),
            field("DATE", "text", tr("Date, if not today")),
        ),
        *section(tr("Other scripts"), field("FONT", "file", tr("Font")), advanced=True),
    )


def day_commands(plan: Field) -> list[Command]:
    def people(key: str, label: str, **details: Any) -> Field:
        return field(key, "people", label, parent=plan.key, **details)

    return [
        Command(
            "calibrate",
            tr("Calibrate the pace"),
            tr("Fits the pace to rounds that were timed: a table of round and minutes, or of round, start and end."),
            (plan, *section(plan.section, field("TIMINGS", "file", tr("Timings"), required=True))),
            writes="json",
        ),
        Command(
            "cover",
            tr("Cover for absence"),
            tr(
                "Gives the rounds of absent carriers to stand-ins, or shares them among their neighbours, for one "
                "morning. Give names or the numbers of rounds, with commas between. The plan stays as it is."
            ),
            (
                plan,
                *section(
                    tr("This morning"),
                    people("ABSENT", tr("Absent"), among=("working",), required=True, blank=tr("Names, or rounds")),
                    people("RELIEF", tr("Relief"), among=("idle",), blank=tr("Those without a round")),
                    people("WITHOUT", tr("Do not ask")),
                    field("OVERTIME_MIN", "number", tr("Most overtime (min)"), blank=tr("As needed")),
                    field("DAY", "text", tr("Weekday, if the plan has several")),
                ),
            ),
        ),
    ]
