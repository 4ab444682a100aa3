"""Random streams, each named by a key."""

import numpy as np

# The first key of every stream of a drop. These numbers fix the drops: never change them.
CELLULAR, TRANSMITTERS, RECEIVERS, SCHEMES = 0, 1, 2, 7
LINKS = {"gain_cellular": 3, "gain_d2d_to_bs": 4, "gain_d2d": 5, "gain_cellular_to_d2d": 6, "gain_d2d_to_d2d": 8}
SHADOWING, LINE_OF_SIGHT, FADING, FADING_BY_CHANNEL = range(4)  # the second key of a kind of link


def stream(seed: int, *key: int) -> np.random.Generator:
    """The random stream with this key; it depends on nothing drawn before."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
