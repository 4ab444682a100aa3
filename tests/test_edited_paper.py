"""Edits to the paper's modules, in a copy of the package and under %autoreload, on a network drawn before them."""

import os
import shutil
import subprocess
import sys

import pytest

PRELUDE = """
import os, pathlib, re, warnings
import IPython, numpy as np, pytest
shell = IPython.InteractiveShell.instance()
shell.run_cell("%load_ext autoreload\\n%autoreload 2").raise_error()
from d2dlib import Scenario, allocate
warnings.simplefilter("error", UserWarning)

def edit(module, old, new):
    shell.run_cell("pass")
    file = pathlib.Path("d2dlib", f"{module}.py")
    text, changed_at = file.read_text(), file.stat().st_mtime
    assert old in text
    file.write_text(text.replace(old, new))
    os.utime(file, (changed_at + 5,) * 2)
    shell.run_cell("pass")

cell = Scenario(n_pairs=4, n_cellular=6, bandwidth_hz=1.2e6)
net = cell.draw(1)
"""


@pytest.fixture
def run(root, tmp_path):
    shutil.copytree(root / "d2dlib", tmp_path / "d2dlib")

    def run(code):
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "IPYTHONDIR": str(tmp_path / "ipython")}
        command = [sys.executable, "-c", PRELUDE + code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


def test_the_utility_and_the_budget(run):
    run("""
def root(r):
    return 0.16 + 0.8 * 2 * (np.sqrt(r - 0.3) - 1)

right = allocate(cell.replace(utility_formula=root).draw(1))
allocate(net)
edit("utility", "scale * np.log(rate_mbps - min_rate_mbps)", "scale * 2 * (np.sqrt(rate_mbps - min_rate_mbps) - 1)")
for reload in ("in place", "whole"):
    edited, earlier = allocate(cell.draw(1)), allocate(net, "matching-power")
    assert (edited.score, edited.upper_bound) == pytest.approx((right.score, right.upper_bound))
    assert earlier.score == pytest.approx(root(earlier.d2d_rate_mbps).sum())
    assert (root(net.cellular_alone_mbps) - root(earlier.cellular_rate_mbps)).max() == pytest.approx(0.5)
    with pytest.raises(ValueError, match="admm has the logarithm built in"):
        allocate(net, "admm")
    edit("utility", "import math\\n", "import math\\nNEW = 1\\n")

edit("budget", "-np.expm1(-kept_nats)", "-np.expm1(-kept_nats) + noise")
assert allocate(net, "matching-power").cellular_loss.max() > 0.501

edit("utility", "return np.log1p(sinr) * _BITS_PER_NAT", "return np.minimum(np.log1p(sinr) * _BITS_PER_NAT, 7.4)")
with pytest.raises(ValueError, match="utility.efficiency"):
    allocate(net)
""")


def test_the_rounds(run):
    run("""
rule = "return gap / max(squared_norm, LEAST_SQUARED_NORM)"
before = allocate(net, "distributed", history=True)
edit("dual", rule, "return 0.0")
assert (allocate(net, "distributed", history=True).history.prices == 1).all()

warnings.filterwarnings("ignore", "numba cannot compile")
edit("dual", "return 0.0", "return np.clip(np.inf, 0, None)")
with pytest.raises(ValueError, match="step rule 'dynamic' sent the prices to infinity"):
    allocate(net, "distributed")
edit("dual", "return np.clip(np.inf, 0, None)", rule)

edit("dual", "        if surplus > best_surplus:", '        f"{x:.2f}"\\n        if surplus > best_surplus:')
with pytest.warns(UserWarning, match="runs as plain Python") as caught:
    assert allocate(net, "distributed").score == pytest.approx(before.score)
assert "\\n" not in str(caught[0].message)

# This is no longer the best answer, so its D bounds nothing.
edit("dual", " / rate, market.largest[i, j])", " / rate, market.largest[i, j] / 2)")
timid = allocate(net, "distributed", history=True)
assert timid.history.loads[:, 0].max() <= 2 and timid.history.bound.min() >= before.score
""")


def test_a_default_argument_of_a_step_rule(run):
    run("""
def first_move():
    prices = allocate(net, "distributed", step="constant", rounds=2, history=True).history.prices
    return prices[1] - prices[0]

edit("dual", "def constant(t: int, excess: Array, gap: float)", "def constant(t, excess, gap, *, step=1.0)")
edit("dual", "    return 1.0\\n", "    return step\\n")
before = first_move()
edit("dual", "step=1.0", "step=3.0")
assert before.any() and first_move() == pytest.approx(3 * before)
""")


def test_the_relaxation(run):
    run("""
assert allocate(net).share.max() > 0.9
edit("relaxation", "        rates <= cp.sum(", "        x <= 0.4,\\n        rates <= cp.sum(")
with pytest.warns(UserWarning, match="relaxation.py has been edited"):
    result = allocate(net)
assert (result.share.max(), result.upper_bound) == (pytest.approx(0.4, abs=1e-5), None)
""")


def test_a_comment_in_the_relaxation_is_no_edit(run):
    run("""
before = allocate(net)
edit("relaxation", "def problem(", "# A note to myself.\\n\\n\\ndef problem(")
after = allocate(net)
assert (after.score, after.upper_bound) == (before.score, before.upper_bound)
""")


def test_a_relaxation_that_is_edited_on_disk_only_is_not_the_one_that_runs(run):
    run("""
from d2dlib import sweep
file = pathlib.Path("d2dlib/relaxation.py")
file.write_text(file.read_text() + "\\nEDITED = 1\\n")
table = sweep(cell, {}, "centralized", 2, workers=1, out="out", progress=False)
assert table["upper_bound"].notna().all()
""")


def test_the_constants(run):
    run("""
def score(**changes):
    return allocate(Scenario(n_pairs=4, n_cellular=6, bandwidth_hz=1.2e6, **changes).draw(1), "matching").score

usual, steeper, with_both = score(), score(pathloss_exponent=3.5), score(pathloss_exponent=3.5, utility_scale=0.4)
edit("channel", "PATHLOSS_EXPONENT = 4.0", "PATHLOSS_EXPONENT = 3.5")
assert score() == steeper != usual
edit("utility", "SCALE = 0.8", "SCALE = 0.4")
assert score() == with_both != steeper
""")


def test_a_patch_elsewhere_under_a_name_that_the_relaxation_also_has_is_no_edit_of_it():
    code = """
import types, numpy, d2dlib.channel
d2dlib.channel.np = types.SimpleNamespace(**vars(numpy))
from d2dlib import Scenario, allocate
assert allocate(Scenario(n_pairs=2).draw(1)).upper_bound is not None
"""
    subprocess.run([sys.executable, "-c", code], check=True)
