"""`make test-install`: the package in an empty environment, away from the checkout."""

import json
import platform
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement

from d2dlib import SCHEMES, Scenario, allocate

pytestmark = pytest.mark.install

SMALL_CELL = {"n_pairs": 4, "n_cellular": 6, "bandwidth_hz": 1.2e6}
EVERY_SCHEME = f"""
import json
from d2dlib import SCHEMES, Scenario, allocate

network = Scenario(**{SMALL_CELL}).draw(seed=1)
scores = dict()
for scheme in SCHEMES:
    scores[scheme] = allocate(network, scheme).score
for scheme in ("centralized", "joint-power"):
    scores[scheme + " by cvxpy"] = allocate(network, scheme, solver="cvxpy").score
print(json.dumps(scores))
"""
SCORE_TOLERANCE = 0.05  # a scheme that stops within a gap may stop elsewhere on other versions


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in a folder that holds an empty environment, `env`, and return what it printed."""
    monkeypatch.delenv("PYTHONPATH", raising=False)  # it may lead to the checkout

    def run(*command, cwd=tmp_path):
        return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout

    run(sys.executable, "-m", "venv", "env")
    return run


@pytest.fixture(scope="module")
def wheel(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=root, check=True)
    (path,) = folder.glob("*.whl")
    return path


def test_the_wheel_is_typed_and_licensed(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert "d2dlib/py.typed" in names
    assert any(name.endswith("LICENSE") for name in names)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_command_runs_and_plots(root, tmp_path, run, wheel, source):
    package = wheel if source == "wheel" else f"git+{root.as_uri()}"
    run("env/bin/pip", "install", "--quiet", "--no-compile", "--constraint", root / "requirements.lock", package)
    installed = {one["name"] for one in json.loads(run("env/bin/pip", "list", "--format=json"))}
    assert not installed & {"jupyterlab", "distributed", "pytest"}

    check_the_command(root, tmp_path, run)


def test_every_scheme_runs_on_the_lowest_versions(root, tmp_path, run, wheel):
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    pins = [lowest_pin(dependency) for dependency in project["dependencies"]]
    skip_without_wheels(run, pins, oldest_python=project["requires-python"].removeprefix(">="))
    run("env/bin/pip", "install", "--quiet", "--no-compile", "--only-binary=:all:", wheel, *pins)

    network = Scenario(**SMALL_CELL).draw(seed=1)
    expected = {scheme: allocate(network, scheme).score for scheme in SCHEMES}
    for scheme in ("centralized", "joint-power"):
        expected[f"{scheme} by cvxpy"] = expected[scheme]
    scores = json.loads(run("env/bin/python", "-W", "error::UserWarning:__main__", "-c", EVERY_SCHEME))
    assert scores == pytest.approx(expected, abs=SCORE_TOLERANCE)

    check_the_command(root, tmp_path, run)


def check_the_command(root, folder, run):
    shutil.copy(root / "data" / "example" / "nodes.csv", folder)
    printed = json.loads(run("env/bin/d2d", "allocate", "nodes.csv", "--json", "--out", "one"))
    assert printed["score"] <= printed["upper_bound"]
    run("env/bin/d2d", "sweep", "--vary", "n_pairs=2,4", "--drops", "4", "--out", "many")
    for plot in ("one/allocation.png", "many/sweep.png"):
        assert (folder / plot).read_bytes().startswith(b"\x89PNG")


def lowest_pin(dependency):
    """From "numpy>=2.0" to "numpy==2.0"."""
    requirement = Requirement(dependency)
    (lowest,) = (bound.version for bound in requirement.specifier if bound.operator == ">=")
    return f"{requirement.name}=={lowest}"


def skip_without_wheels(run, pins, oldest_python):
    """Skip if this Python is too new for the pins. A pin that does not exist, or a broken network, is a failure."""
    download = ["env/bin/pip", "download", "--quiet", "--no-deps", "--only-binary=:all:", "--dest=wheels", *pins]
    try:
        run(*download)
    except subprocess.CalledProcessError:
        if platform.python_version().startswith(f"{oldest_python}."):
            raise
        run(*download, f"--python-version={oldest_python}")
        pytest.skip(f"the lowest versions have wheels for Python {oldest_python}, but not {platform.python_version()}")
