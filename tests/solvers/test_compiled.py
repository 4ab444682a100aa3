"""Kernels as plain Python and as machine code, and the threads around them."""

import functools
import os
import subprocess
import sys
from types import ModuleType

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from d2dlib import allocate
from d2dlib.schemes import greedy
from d2dlib.solvers.compiled import compiled, interpreted

# It prints two results, each from machine code of its own, and then how many times numba compiled.
TINY_PROGRAM = """
from numba.core import event
from d2dlib.solvers.compiled import compiled

def double(x):
    return 2 * x

with event.install_recorder("numba:compile") as recorder:
    print(compiled(double)(21), compiled(double)(0.25))
print(sum(one.is_start for _, one in recorder.buffer))
"""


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


def test_no_kernel_of_the_library_is_compiled_again_in_another_process():
    """Each kernel's name in the cache must be the same in every process, and so hold no address."""
    code = """
from d2dlib import *
for objective in ("utility", "sum-rate"):
    network = Scenario(n_pairs=9, n_cellular=3, bandwidth_hz=1e6, objective=objective).draw()
    for scheme in ("centralized", "admm", "reuse-discrete"):
        allocate(network, scheme)
    for step in ("dynamic", "constant", "diminishing", lambda t, excess, gap: 0.1):
        allocate(network, "distributed", step=step, rounds=5, loss_probability=0.1)
"""
    _, second = (subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True) for _ in "12")
    assert "compiling" not in second.stderr


def count_compilations(folder):
    """Run the tiny program in a new process, with its cache in `folder`."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    done = subprocess.run([sys.executable, folder / "tiny.py"], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")

    results, count = done.stdout.splitlines()
    assert results == "42 0.5"
    return int(count)


@pytest.fixture(scope="module")
def cache_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    (folder / "tiny.py").write_text(TINY_PROGRAM)
    assert count_compilations(folder) == 2
    return folder


@pytest.mark.parametrize(
    ("pattern", "bytes_left"),
    [
        pytest.param("*.nbi", 0, id="empty index"),
        pytest.param("*.1.nbc", 0, id="empty machine code"),
        pytest.param("*.2.nbc", 100, id="machine code cut short, and read after other code has run"),
    ],
)
def test_a_damaged_cache_is_mended(cache_folder, pattern, bytes_left):
    (path,) = cache_folder.rglob(pattern)
    os.truncate(path, bytes_left)

    assert count_compilations(cache_folder) > 0
    assert count_compilations(cache_folder) == 0


def count_and_fail(calls):
    calls[0] += 1
    raise ValueError("the kernel's own")


def test_a_kernel_that_raises_is_not_run_again():
    calls = np.zeros(1)
    with pytest.raises(ValueError, match="the kernel's own"):
        compiled(count_and_fail)(calls)
    assert calls[0] == 1


KERNELS = """
import numpy as np

FACTOR = 1.0
TABLE = np.ones(2000)

def inner(x, shift=0.0, *, power=1):
    return FACTOR * TABLE[1000] * (x + shift) ** power

def outer(x):
    return other.inner(x)
"""


@pytest.fixture
def modules():
    """Two modules. `outer` of the first calls `inner` of the second, and at first gives back its argument."""
    first, second = ModuleType("d2dlib.first"), ModuleType("d2dlib.second")
    for module, other in ((first, second), (second, first)):
        exec(KERNELS, vars(module))
        module.other = other
    return first, second


def wrap(module):
    original = module.inner

    @functools.wraps(original)
    def halved(x):
        return original(x) / 2

    module.inner = halved


CHANGES = {
    "constant": (lambda module: setattr(module, "FACTOR", 2.0), 6),
    "array in place": (lambda module: module.TABLE.put(1000, 4), 12),
    "default": (lambda module: setattr(module.inner, "__defaults__", (1.0,)), 4),
    "keyword default": (lambda module: setattr(module.inner, "__kwdefaults__", {"power": 2}), 9),
    "keyword default in place": (lambda module: module.inner.__kwdefaults__.update(power=3), 27),
    "code in place": (lambda module: setattr(module.inner, "__code__", (lambda x, shift=0: -x).__code__), -3),
    "another function": (lambda module: setattr(module, "inner", lambda x: x + 2), 5),
    "a wrapper": (wrap, 1.5),
}


@pytest.mark.filterwarnings("error:numba cannot compile")
@pytest.mark.parametrize(("change", "wanted"), CHANGES.values(), ids=CHANGES)
def test_machine_code_follows_the_code_in_memory(modules, change, wanted):
    first, second = modules
    assert compiled(first.outer)(3.0) == 3
    change(second)
    assert compiled(first.outer)(3.0) == first.outer(3.0) == wanted


def test_only_a_change_that_a_kernel_reaches_compiles_it_again(modules):
    from numba.core import event

    first, second = modules
    compiled(first.outer)(3.0)
    second.outer = None
    second.UNUSED = 1
    with event.install_recorder("numba:compile") as recorder:
        assert compiled(first.outer)(3.0) == 3
    assert not recorder.buffer


def test_a_patch_that_numba_cannot_take_runs_as_plain_python_until_it_is_undone(modules):
    first, second = modules
    original = second.inner
    second.inner = functools.partial(original, shift=1)
    with pytest.warns(UserWarning, match="runs as plain Python"):
        assert compiled(first.outer)(3.0) == 4
    assert compiled(second.inner)(3.0) == 4

    second.inner = original
    assert type(compiled(first.outer)(3.0)) is float  # plain Python gives NumPy's


def test_always_compiles_even_under_interpreted(modules):
    first, _ = modules
    with interpreted():
        assert type(compiled(first.outer)(3.0)) is np.float64
        assert type(compiled(first.outer, always=True)(3.0)) is float


def test_the_cache_on_disk_tells_default_arguments_apart(tmp_path):
    program = tmp_path / "defaults.py"
    program.write_text("""
import sys
from d2dlib.solvers.compiled import compiled

def inner(x, shift=int(sys.argv[1]), *, factor=int(sys.argv[2])):
    return factor * (x + shift)

def outer(x):
    return inner(x)

print(compiled(outer)(1))
""")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for shift, factor, wanted in (("0", "1", 1), ("2", "1", 3), ("2", "5", 15)):
        done = subprocess.run([sys.executable, program, shift, factor], env=environment, capture_output=True, text=True)
        assert (done.stdout, done.stderr) == (f"{wanted}\n", "")
    assert len(list(tmp_path.rglob("*.nbi"))) == 3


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
