"""The days that a plan is for. Those with the same copies are of one kind, and are planned once."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Week(NamedTuple):
    """A plan without weekdays has a week of one day, with no name."""

    names: list[str]
    kind: np.ndarray  # of each day
    copies: np.ndarray  # by kind and address

    @staticmethod
    def of(days: Mapping[str, np.ndarray]) -> "Week":
        kinds = {copies.tobytes(): copies for copies in days.values()}
        kind = np.array([list(kinds).index(copies.tobytes()) for copies in days.values()])
        return Week(list(days), kind, np.array(list(kinds.values()), np.int64))

    @property
    def share(self) -> np.ndarray:
        """The part of the week that is of each kind."""
        return np.bincount(self.kind) / len(self.kind)

    @property
    def first_of_kind(self) -> np.ndarray:
        return np.unique(self.kind, return_index=True)[1]
