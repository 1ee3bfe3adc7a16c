"""Streets that are served along their length. A pass is two posts, one at each end, and the whole way between them."""

from typing import NamedTuple

import numpy as np

from ...spatial.streets import Network
from ...spatial.travel import Spots


class PassEnds(NamedTuple):
    """The two ends of each pass. The one at which its segment begins has its households.

    A pass `is_apart` if the doors beside it are served by themselves: they are too many for its bag, or one of them is
    in a forbidden pair.
    """

    spots: Spots
    is_start: np.ndarray
    other: np.ndarray  # the other end of the same pass
    households: np.ndarray
    is_apart: np.ndarray
    is_either_side: np.ndarray


def required_of(network: Network) -> np.ndarray:
    return network.column("required") if "required" in network.segments else np.zeros(len(network), int)


def pass_ends_of(network: Network, doors: Spots, copies: np.ndarray, bag: int, paired: np.ndarray) -> PassEnds:
    """Two passes have a kerb each. A single one takes the kerb with more doors, or else whichever suits."""
    required = required_of(network)
    segment = np.repeat(np.arange(len(network)), required)
    is_second, is_single = np.diff(segment, prepend=-1) == 0, required[segment] == 1
    by_face = np.bincount(2 * doors.segment + doors.kerb, copies, 2 * len(network)).reshape(-1, 2)[segment]
    kerb = np.where(is_single, by_face.argmax(axis=1), is_second)
    homes = network.column("households")[segment] if len(segment) else segment
    homes = np.where(is_single, homes, (homes + ~is_second) // 2)
    is_apart = homes + by_face[np.arange(len(segment)), kerb] > bag
    is_apart |= np.isin(segment, doors.segment[paired])
    offset_m = np.outer(network.length_m[segment], [0, 1]).ravel()
    return PassEnds(
        Spots.of(np.repeat(segment, 2), offset_m, np.repeat(kerb, 2)),
        np.tile([True, False], len(segment)),
        np.arange(2 * len(segment)).reshape(-1, 2)[:, ::-1].ravel(),
        np.outer(homes, [1, 0]).ravel(),
        np.repeat(is_apart, 2),
        np.repeat(is_single & (is_apart | ~by_face.any(axis=1)), 2),
    )
