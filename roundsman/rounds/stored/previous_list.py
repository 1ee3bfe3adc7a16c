"""Who got what from whom before the latest list came. It tells each carrier what is new, even after later edits."""

import pandas as pd

from ...spatial.addresses.doors import DAY_PREFIX
from ...spatial.storage import Layers
from ...spatial.tables.address_text import street_key


def served_in(layers: Layers) -> pd.DataFrame:
    """`amount` is text, since a plan of several weekdays has one number for each."""
    served = pd.DataFrame(layers["subscribers"].dropna(subset="district"))
    days = [name for name in served if name.startswith(DAY_PREFIX)] or ["copies"]
    amount = ["/".join(map(str, row)) for row in served[days].to_numpy(int).tolist()]
    texts = served.reindex(columns=["ref", "name", "address", "note"]).astype(object).fillna("")
    return texts.assign(amount=pd.Series(amount, served.index, object), district=served["district"].astype(int))


def changes_in(layers: Layers) -> pd.DataFrame:
    """A row for each `change` (start, stop or change) that a `district` has to learn.

    `was` is the earlier amount, and `other` the round that hands over or takes over, or 0.
    """
    before, now = layers["previous_list"].fillna(""), served_in(layers)
    both = before.merge(now, on="ref", suffixes=("_was", ""))
    is_same_door = both["address_was"].map(street_key) == both["address"].map(street_key)
    stays = both[is_same_door & (both["district_was"] == both["district"])]
    passed = both[is_same_door].set_index("ref")
    starts, stops = (rows[~rows["ref"].isin(stays["ref"])] for rows in (now, before))
    changed = stays[(stays["amount_was"] != stays["amount"]) | (stays["note_was"] != stays["note"])]
    rows = [
        starts.assign(change="start", was="", other=starts["ref"].map(passed["district_was"])),
        stops.assign(change="stop", was="", other=stops["ref"].map(passed["district"])),
        changed[now.columns].assign(change="change", was=changed["amount_was"], other=0),
    ]
    return pd.concat(rows, ignore_index=True).fillna({"other": 0}).astype({"other": int, "district": int})
