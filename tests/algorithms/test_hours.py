"""The interrupted clock, against counting quarters of an hour."""

import numpy as np
import pytest

from roundsman.algorithms.truckload.hours import Clock, work
from roundsman.basics.compiled import kernel


@kernel
def work_at_the_site(clock, ready, hours):
    return work(clock, 0, ready, hours)


def spells(is_on):
    return np.flatnonzero(np.diff(np.r_[0, is_on, 0])).reshape(-1, 2) / 4


@pytest.mark.parametrize("seed", range(10))
def test_work_needs_both_the_crew_and_the_site(seed):
    random = np.random.default_rng(seed)
    crew, site = np.repeat(random.random((2, 60)) < 0.6, random.integers(1, 9, 60), axis=1)
    clock = Clock.of(spells(crew), [spells(site)])
    for ready, quarters in zip(random.integers(len(crew), size=60), random.integers(1, 30, 60), strict=True):
        assert clock.worked(ready / 4) == pytest.approx(crew[:ready].sum() / 4)
        usable = ready + np.flatnonzero((crew & site)[ready:])
        start, end = work_at_the_site(clock, float(clock.worked(ready / 4)), quarters / 4)
        if len(usable) < quarters:
            assert end == np.inf
        else:
            assert (clock.starting(start), clock.ending(end)) == (usable[0] / 4, (usable[quarters - 1] + 1) / 4)
