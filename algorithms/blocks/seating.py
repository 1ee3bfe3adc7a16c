"""The sets of vehicles that can carry a group of trips between them.

Seats alone let the relaxation use fractions of large vehicles. Asking for a mix of whole sets closes most of its gap.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

MOST_TRIED = 3_000


def least_sets(seats: np.ndarray, demand: float, trips: int) -> np.ndarray | None:
    """A row for each set with no vehicle to spare, counting its types. None if there are too many to list."""
    if math.comb(len(seats) + trips, trips) > MOST_TRIED:
        return None
    sets = [
        np.bincount(kinds, minlength=len(seats))
        for count in range(1, trips + 1)
        for kinds in combinations_with_replacement(range(len(seats)), count)
        if (own := seats[list(kinds)]).sum() >= demand and (count == 1 or np.sort(own)[1:].sum() < demand)
    ]
    return np.array(sets).reshape(-1, len(seats))
