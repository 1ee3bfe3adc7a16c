"""How far along a search is: by the clock under a time limit, and otherwise by its steps, so that it repeats."""

import math
from collections.abc import Iterator

from roundsman.basics.progress import Progress


def portions(progress: Progress, steps: int, each: int) -> Iterator[float]:
    """The share of the budget that is spent, before each portion of `each` steps."""
    seconds, done = progress.seconds_left, 0
    while seconds > 0:
        spent = 1 - progress.seconds_left / seconds if math.isfinite(seconds) else done / max(steps, 1)
        if spent >= 1:
            return
        progress.check()
        yield spent
        done += each
