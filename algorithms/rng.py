"""Random numbers for kernels. Each search owns its state, so threads never disturb one another."""

import numpy as np

from roundsman.basics.compiled import inline, wide


def new_state(random: np.random.Generator) -> np.ndarray:
    return random.integers(1, 2**63, size=1).astype(np.uint64)


@inline
def uniform(state: np.ndarray) -> float:
    """In (0, 1), by Marsaglia's xorshift with a multiplicative scramble."""
    bits = state[0]
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    state[0] = bits
    return (wide((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(12)) + 0.5) / 2.0**52


@inline
def below(state: np.ndarray, bound: int) -> int:
    return int(uniform(state) * bound)


@inline
def accept_threshold(state: np.ndarray, temperature: float) -> float:
    """The largest worsening that the Metropolis rule accepts this time."""
    return -temperature * np.log(uniform(state))
