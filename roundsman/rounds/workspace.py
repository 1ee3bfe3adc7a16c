"""A folder of plan files: each zone's stage, and what remains to do."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..spatial import planfile
from ..spatial.geopackage import tables_in
from ..spatial.problems import NOT_SERVED
from .summary import counted, figures

FAILED_SUFFIX = ".failed.txt"
COLUMNS = ["zone", "stage", "carriers", "subscribers", "longest_min", "to_do", "last_note", "file"]


def zones_in(folder: Path) -> pd.DataFrame:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that holds the plan files.")
    plans = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() == ".gpkg" and (not (tables := tables_in(path)) or "settings" in tables)
    ]
    rows = [_zone(path) | {"zone": path.stem, "file": str(path)} for path in plans]
    for path in sorted(folder.glob(f"*{FAILED_SUFFIX}")):
        cause = path.read_text(encoding="utf-8", errors="replace").strip()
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
        layers = planfile.read(path)
    except InputError as error:
        return {"stage": "unreadable", "to_do": str(error), "last_note": ""}
    summary, in_use = figures(layers), planfile.settings_of(layers).get("in_use") == "1"
    problems, carriers = summary["problems"], layers["districts"].get("carrier", pd.Series(dtype=str))
    missed, broken = (
        sum(problems.get(kind, 0) for kind in NOT_SERVED),
        problems.get("split", 0) + problems.get("overlong", 0),
    )
    unagreed = 0 if in_use else summary["depots_proposed"]
    to_do = {
        f"mend {counted(broken, 'split or overlong round')}": broken,
        f"look at {counted(missed, 'row')} not served": missed,
        "add subscribers": not summary["subscribers"] and not in_use,
        "place depots and route": summary["subscribers"] and not summary["routed"],
        f"agree {counted(unagreed, 'proposed depot')}": unagreed,
        "name the carriers": (summary["routed"] or in_use) and (carriers.fillna("") == "").any(),
        "hand out the sheets and mark it in use": summary["routed"] and not in_use,
    }
    stage = "districted" if not summary["routed"] else "routed" if broken or unagreed else "complete"
    notes = layers.get("notes", ())
    return {
        "stage": "in use" if in_use else stage,
        "carriers": summary["districts"],
        "subscribers": summary["subscribers"],
        "longest_min": summary["longest_min"],
        "to_do": "; ".join(task for task, remains in to_do.items() if remains),
        "last_note": "{date}: {note}".format(**layers["notes"].iloc[-1]) if len(notes) else "",
    }
