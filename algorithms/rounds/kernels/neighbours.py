"""Each service's nearest others, to which insertion and string removal are confined."""

import numpy as np

from roundsman.basics.compiled import kernel

ROWS_AT_ONCE = 256


def nearest_services(minutes: np.ndarray, minutes_into: np.ndarray, ends: np.ndarray, count: int) -> np.ndarray:
    """`ends` has the two ports of each service. A service is its own nearest."""
    size, count = len(ends), min(count, len(ends))
    number_mask = (1 << size.bit_length()) - 1
    neighbours, keys = np.empty((size, count), np.int32), np.empty((min(ROWS_AT_ONCE, size), size), np.int32)
    tables, scratch = (minutes.view(np.int32), minutes_into.view(np.int32)), np.empty(len(minutes), np.int32)
    for first in range(0, size, ROWS_AT_ONCE):
        rows = keys[: size - first]
        _fill_keys(*tables, ends.astype(np.uint32), first, number_mask, scratch, rows)
        rows.partition(count - 1, axis=1)
        neighbours[first : first + len(rows)] = np.sort(rows[:, :count], axis=1) & number_mask
    return neighbours


@kernel
def _fill_keys(
    bits: np.ndarray,
    bits_into: np.ndarray,
    ends: np.ndarray,
    first: int,
    number_mask: int,
    scratch: np.ndarray,
    keys: np.ndarray,
) -> None:
    """Positive floats sort as their bits do. With the service in the low bits, ties fall alike on every machine."""
    for row in range(len(keys)):
        service = first + row
        one, other = ends[service, 0], ends[service, 1]
        for port in range(len(scratch)):
            scratch[port] = min(bits[one, port], bits[other, port], bits_into[one, port], bits_into[other, port])
        for candidate in range(len(ends)):
            distance = min(scratch[ends[candidate, 0]], scratch[ends[candidate, 1]])
            keys[row, candidate] = (distance & ~number_mask) | candidate
        keys[row, service] = ~number_mask | service
