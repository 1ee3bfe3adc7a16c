"""A folder of plan files: each zone's stage, and what remains to do."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...basics.errors import InputError
from ...basics.plain import counted
from ...spatial.problems import BROKEN_RULES, LATE, NOT_SERVED, VACANT
from ...spatial.storage.ownership import beginning
from ..stored import plan_file
from ..stored.summary import figures

FAILED_SUFFIX, FAILED_HEADING = ".failed.txt", "Roundsman could not plan this zone.\n"
FAILURE = beginning("a note of failure", FAILED_HEADING.encode())
COLUMNS = ["zone", "stage", "carriers", "subscribers", "longest_min", "to_do", "last_note", "file"]


def zones_in(folder: Path) -> pd.DataFrame:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that holds the plan files.")
    plans = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() == ".gpkg" and not plan_file.PLAN.is_something_else(path)
    ]
    rows = [_zone(path) | {"zone": path.stem, "file": str(path)} for path in plans]
    for path in sorted(folder.glob(f"*{FAILED_SUFFIX}")):
        plan = path.with_name(path.name.removesuffix(FAILED_SUFFIX) + ".gpkg")
        if plan in plans and plan.stat().st_mtime > path.stat().st_mtime:
            continue  # it has been planned since
        cause = path.read_text(encoding="utf-8", errors="replace").removeprefix(FAILED_HEADING).strip()
        rows.append(
            {
                "zone": path.name.removesuffix(FAILED_SUFFIX),
                "stage": "failed",
                "to_do": cause,
                "last_note": "",
                "file": str(path),
            }
        )
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"carriers": "Int64", "subscribers": "Int64"})
    return table.sort_values("zone", ignore_index=True)


def _zone(path: Path) -> dict[str, Any]:
    try:
        layers = plan_file.read(path)
    except InputError as error:
        return {"stage": "unreadable", "to_do": str(error), "last_note": ""}
    summary, in_use = figures(layers), plan_file.settings_of(layers).get("in_use") == "1"
    problems, carriers = summary["problems"], layers["districts"].get("carrier", pd.Series(dtype=str))
    missed, broken = (
        sum(problems.get(kind, 0) for kind in NOT_SERVED),
        sum(problems.get(kind, 0) for kind in BROKEN_RULES),
    )
    late, vacant = problems.get(LATE, 0), problems.get(VACANT, 0)
    unagreed = 0 if in_use else summary["depots_proposed"]
    to_do = {
        f"mend {counted(broken, 'broken rule')}": broken,
        f"look at {counted(missed, 'row')} not served": missed,
        f"look at {counted(late, 'late door')}": late,
        f"find carriers for {counted(vacant, 'vacant round')}": vacant,
        "add subscribers": not summary["subscribers"] and not summary["routed"] and not in_use,
        "place depots and route": summary["subscribers"] and not summary["routed"],
        f"agree {counted(unagreed, 'proposed depot')}": unagreed,
        "name the carriers": (summary["routed"] or in_use) and not vacant and (carriers.fillna("") == "").any(),
        "hand out the sheets and mark it in use": summary["routed"] and not in_use,
    }
    stage = "districted" if not summary["routed"] else "routed" if broken or unagreed or vacant else "complete"
    notes = layers.get("notes", ())
    return {
        "stage": "in use" if in_use else stage,
        "carriers": summary["districts"],
        "subscribers": summary["subscribers"],
        "longest_min": summary["longest_min"],
        "to_do": "; ".join(task for task, remains in to_do.items() if remains),
        "last_note": "{date}: {note}".format(**layers["notes"].iloc[-1]) if len(notes) else "",
    }
