"""`make test-install`: the package in an empty environment, away from the checkout."""

import json
import shutil
import subprocess
import sys
import zipfile

import pytest

pytestmark = pytest.mark.install


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_command_runs_and_plots(root, tmp_path, source):
    def run(*command, cwd=tmp_path):
        return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout

    package = f"git+{root.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=root)
        (package,) = tmp_path.glob("*.whl")
        names = zipfile.ZipFile(package).namelist()
        assert "d2dlib/py.typed" in names
        assert any(name.endswith("LICENSE") for name in names)
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/pip", "install", "--quiet", "--no-compile", "--constraint", root / "requirements.lock", package)
    installed = {one["name"] for one in json.loads(run("env/bin/pip", "list", "--format=json"))}
    assert not installed & {"jupyterlab", "distributed", "pytest"}

    shutil.copy(root / "data" / "example" / "nodes.csv", tmp_path)
    printed = json.loads(run("env/bin/d2d", "allocate", "nodes.csv", "--json", "--out", "one"))
    assert printed["score"] <= printed["upper_bound"]
    run("env/bin/d2d", "sweep", "--vary", "n_pairs=2,4", "--drops", "4", "--out", "many")
    for plot in ("one/allocation.png", "many/sweep.png"):
        assert (tmp_path / plot).read_bytes().startswith(b"\x89PNG")
