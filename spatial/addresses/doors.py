"""What a list of subscribers may say besides: minutes at the door, notes, and copies by weekday."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from roundsman.basics.errors import InputError
from roundsman.basics.options import Doors

from ..problems import Problems
from ..tables import Table, column_names, read_table

NOTE_COLUMNS = ("note", "notes", "remark", "remarks", "instructions", "obs", "observacao", "observacoes")
DAY_PREFIX, MOST_DAYS, LONGEST_STOP_MIN = "copies_", 14, 1440


def days_in(options: Doors) -> list[str]:
    days = [name.strip() for name in options.days.split(",")] if options.days else []
    if (
        len(days) > MOST_DAYS
        or len(set(map(str.lower, days))) < len(days)
        or not all(re.fullmatch(r"\w[\w -]*", day) for day in days)
    ):
        raise InputError(
            f"--days must be up to {MOST_DAYS} different columns, as in mon,tue,sat, not {options.days!r}."
        )
    return days


def named_columns(options: Doors) -> tuple[str | None, ...]:
    return options.service_field, options.kind_field, options.note_field, *days_in(options)


def columns_read(table: Table, options: Doors) -> list[str | None]:
    """Those that `door_columns` takes."""
    kind = options.service_by_kind and (options.kind_field or "kind")
    named = [table.named(name) for name in (options.service_field, kind, *days_in(options)) if name]
    return [*named, _note_column(table, options)]


def _note_column(table: Table, options: Doors) -> str | None:
    return table.named(options.note_field) if options.note_field else table.first_of(NOTE_COLUMNS)


def door_columns(table: Table, options: Doors, problems: Problems) -> tuple[dict[str, np.ndarray], str]:
    """The further columns, and where they come from. With days, `copies` is the most that any day takes."""
    columns, read = {}, []
    if options.service_field or options.service_by_kind:
        minutes = _minutes(table, table.named(options.service_field)) if options.service_field else np.nan
        columns["service_min"] = np.where(np.isnan(minutes), _by_kind(table, options, problems), minutes)
        read.append(f"door minutes = {' or '.join(filter(None, (options.service_field, options.kind_field)))}")
        if blank := np.isnan(columns["service_min"]).sum():
            problems.add("service_assumed", "subscribers", f"{blank:,} rows have no minutes, and take --stop-min.")
    if note := _note_column(table, options):
        columns["note"] = table.text(note).to_numpy()
        read.append(f"notes = {note}")
    if days := days_in(options):
        copies = np.array([table.counts(table.named(day)) for day in days])
        if blank := np.isnan(copies).sum():
            problems.add(
                "copies_assumed", "subscribers", f"{blank:,} blank cells of {options.days} count as no copies."
            )
        copies = np.nan_to_num(copies).astype(np.int64)
        columns |= {DAY_PREFIX + day: own for day, own in zip(days, copies, strict=True)} | {"copies": copies.max(0)}
    return columns, "".join(f"; {text}" for text in read)


def _minutes(table: Table, column: str) -> np.ndarray:
    minutes = table.numbers(column)
    if (wrong := (minutes < 0) | (minutes > LONGEST_STOP_MIN)).any():
        message = f"{column} is {minutes[wrong][0]:g}, but must be minutes, from 0 to {LONGEST_STOP_MIN}. Correct it."
        raise table.error(table.rows.index[wrong][0], message)
    return minutes


def _by_kind(table: Table, options: Doors, problems: Problems) -> np.ndarray:
    if not (text := options.service_by_kind):
        return np.full(len(table.rows), np.nan)
    if "=" in text and not Path(text[:200]).is_file():
        pairs = [part.partition("=")[::2] for part in text.split(",")]
        listed = Table("--service-by-kind", pd.DataFrame(pairs, range(1, len(pairs) + 1), ["kind", "minutes"]), "entry")
    else:
        listed = read_table(text, "minutes by kind", problems, expected=["kind", "minutes"])
    names = listed.text(listed.named("kind")).map(column_names.without_accents)
    if names.duplicated().any():
        raise listed.error(names.index[names.duplicated()][0], "this kind is listed twice. Remove one.")
    minutes = dict(zip(names, _minutes(listed, listed.named("minutes")), strict=True))
    listed.note_unused(map(listed.named, ("kind", "minutes")), problems)
    kinds = table.text(column := table.named(options.kind_field or "kind"))
    keys = kinds.map(column_names.without_accents)
    if (unknown := ~keys.isin([*minutes, ""])).any():
        raise table.error(
            kinds.index[unknown][0], f"{column} is {kinds[unknown].iloc[0]!r}. Add it to --service-by-kind."
        )
    return keys.map(minutes).to_numpy(float)
