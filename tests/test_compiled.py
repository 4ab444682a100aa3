"""Kernels as plain Python and as machine code, and the threads around them."""

import os
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from d2dlib import allocate
from d2dlib.schemes import greedy
from d2dlib.solvers.compiled import interpreted


@pytest.mark.parametrize("scheme", ["centralized", "distributed", "admm", "joint-power"])
@pytest.mark.parametrize("changes", [{}, {"d2d_radius_m": 160}, {"objective": "sum-rate", "weights": [1, 2, 3, 4]}])
def test_plain_python_gives_the_same_result(small, scheme, changes):
    for beta in (0.5, np.arange(6) % 2 * 0.1):
        net = small(**changes).draw(1)
        with interpreted():
            plain = allocate(net, scheme, beta)
        fast = allocate(net, scheme, beta)
        assert (plain.score, plain.upper_bound) == pytest.approx((fast.score, fast.upper_bound), abs=1e-6)
        np.testing.assert_allclose(plain.share, fast.share, atol=1e-6)


def test_compiling_is_announced_only_when_it_happens(tmp_path):
    code = "from d2dlib import *; allocate(Scenario(n_pairs=2, objective='sum-rate').draw())"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True).stderr
        for _ in range(2)
    )
    assert (first.count("compiling"), second) == (1, "")


def test_schemes_run_on_one_blas_thread_and_give_the_others_back(network, monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    during = []
    monkeypatch.setattr(greedy, "greedy", lambda net, beta: during.append(threads()) or np.zeros((25, 50)))
    allocate(network, "matching")
    with threadpool_limits(2):
        before = threads()
        allocate(network, "greedy")
        assert (during, threads()) == ([{1}], before)
        assert 2 in before
