from pathlib import Path

import matplotlib
import pytest

from d2dlib import Scenario

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def network():
    return Scenario().draw(seed=1)


@pytest.fixture(scope="session")
def small():
    """Small cells with 200 kHz a channel, since so few users even out badly."""

    def scenario(n_pairs=4, n_cellular=6, **changes):
        return Scenario(n_pairs=n_pairs, n_cellular=n_cellular, bandwidth_hz=2e5 * n_cellular, **changes)

    return scenario
