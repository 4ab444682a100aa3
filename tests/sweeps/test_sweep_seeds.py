"""Sweeps with different seeds may share a folder."""

import pytest

from d2dlib import allocate, sweep

DROPS = 3


def test_each_seed_gets_its_own_drops_from_a_shared_folder(small, tmp_path):
    scenario = small()
    for seed in (1, 2, 1):
        table = sweep(scenario, schemes="greedy", drops=DROPS, seed=seed, out=tmp_path, workers=1, progress=False)

        networks = [scenario.draw(seed=seed, drop=drop) for drop in range(DROPS)]
        assert list(table["score"]) == pytest.approx([allocate(network, "greedy").score for network in networks])
