"""Random options, and then random edits, undos, updates, routes, covers, saves and sheets, on small made-up maps.

ROUNDSMAN_SEQUENCES names the seeds, as in 17 or 0-299. `make fuzz` runs hundreds.
"""

import os

import pytest
from sequences import Sequence

FIRST, _, LAST = os.environ.get("ROUNDSMAN_SEQUENCES", "0-3").partition("-")

# Faults of the product that are expected, and how to know each. Delete a line with its fault.
KNOWN_FAULTS = {
    "an update reroutes whole streets that have nothing to carry": lambda breach: (
        not breach.job.demand and breach.is_of("nothing new changes nothing")
    ),
    "an update with the same streets plans anew": lambda breach: (
        breach.step == "update_same_streets" and breach.is_of("nothing new changes nothing")
    ),
    "an update does not report a change on a later weekday": lambda breach: (
        breach.step == "update_list"
        and breach.job.has("days")
        and breach.is_of("an update reports each round that it changes")
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(FIRST), int(LAST or FIRST) + 1))
def test_every_promise_holds_after_each_step(seed, tmp_path):
    played = Sequence(seed, tmp_path).play()
    causes = [next((cause for cause, fits in KNOWN_FAULTS.items() if fits(breach)), None) for breach in played.breaches]
    if None in causes:
        steps = "\n".join(f"{number:4}. {line}" for number, line in enumerate(played.log, start=1))
        pytest.fail(f"ROUNDSMAN_SEQUENCES={seed}, with its plans in {tmp_path}:\n{steps}", pytrace=False)
    if causes:
        pytest.xfail("; ".join(sorted(set(causes))))
