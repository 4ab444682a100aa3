"""Random streams, each named by a key."""

import numpy as np

# These numbers fix the drops: never change them. The first key of a drop's stream says what the stream is for.
CELLULAR = 0
TRANSMITTERS = 1
RECEIVERS = 2
LINKS = {"gain_cellular": 3, "gain_d2d_to_bs": 4, "gain_d2d": 5, "gain_cellular_to_d2d": 6, "gain_d2d_to_d2d": 8}
SCHEMES = 7

# The streams of a kind of link have a second key, for the effect.
SHADOWING = 0
LINE_OF_SIGHT = 1
FADING = 2
FADING_BY_CHANNEL = 3


def stream(seed: int, *key: int) -> np.random.Generator:
    """The random stream with this key; it depends on nothing drawn before."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
