"""The hand-overs that would best shorten one round. Each is routed, so its minutes are those that an edit gives."""

import numpy as np
import pandas as pd

from ...algorithms.districting.relief import handovers
from ...basics.errors import InfeasibleError, InputError
from ...basics.options import Search
from ...basics.progress import Progress
from ...spatial.problems import Problems
from ...spatial.storage import Layers
from ..planning import solving
from ..stored import job_of
from ..stored.reopening import check_agreement
from . import editing

TRIED, OFFERED = 5, 3
COLUMNS = ["to", "streets", "segments", "day_min", "to_day_min"]


def best_handovers(layers: Layers, source: str, number: int, progress: Progress) -> pd.DataFrame:
    check_agreement(layers)
    job, district = job_of(layers, source, Search())
    if (giver := number - 1) not in district[district >= 0]:
        raise InputError(f"The plan has no round {number}. Its rounds run from 1 to {district.max() + 1}.")
    minutes, units = layers["segments"]["workload_min"].to_numpy(), job.units(district=district)
    labels = np.unique(district[district >= 0])
    work = np.bincount(district[district >= 0], minutes[district >= 0])
    limit = np.nan_to_num(job.limits.of(np.arange(len(work))), posinf=work[labels].mean())
    graph = units.graph._replace(weight=units.total(np.arange(len(minutes)), minutes))
    over = {at: work[at] - limit[at] for at in labels.tolist()}
    options, rows = handovers(graph, units.labels(district, job.has_work), giver, over)[:TRIED], []
    for at, (taker, part) in enumerate(options):
        progress.step("Trying hand-overs", at / len(options))
        chosen = np.isin(units.of_segment, part) & (district == giver)
        after, both, now = editing.handed_over(job, district, chosen, taker), [giver, taker], minutes
        if set(solving.split_districts(job.zone.network, after)) - set(
            solving.split_districts(job.zone.network, district)
        ):
            continue
        if "stops" in layers:
            stage = progress.part(at / len(options), (at + 1) / len(options))
            try:
                now = editing.as_drawn(job, after, layers["stops"], Problems(), stage).minutes
            except InfeasibleError:  # the taker's mode may not enter those streets
                continue
        days = np.array([now[after == own].sum() for own in both])
        if (worst := (days - limit[both]).max()) < over[giver]:
            names = layers["segments"][chosen].groupby("name")["workload_min"].sum().sort_values(ascending=False)
            streets = ", ".join(filter(None, names.index[names > 0]))
            rows.append(
                (
                    worst,
                    taker + 1,
                    streets,
                    (np.flatnonzero(chosen) + 1).tolist(),
                    *(days + list(map(job.overhead_min, both))).round(1),
                )
            )
    return pd.DataFrame([row[1:] for row in sorted(rows)[:OFFERED]], columns=COLUMNS)
