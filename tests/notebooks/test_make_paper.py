"""`make paper`, on a copy of the project that has no stored table."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from d2dlib import Scenario, allocate

from book import make_paper

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")

SMALL = "n_cellular=6 bandwidth_hz=1.2e6"
LOGARITHM = "return offset + scale * np.log(rate_mbps - min_rate_mbps)"
SQUARE_ROOT = "return offset + scale * 2 * (np.sqrt(rate_mbps - min_rate_mbps) - 1)"


@pytest.fixture
def project(root, tmp_path):
    shutil.copytree(root / "notebooks", tmp_path / "notebooks")
    shutil.copy(root / "Makefile", tmp_path)
    return tmp_path


def make(root, project, *words):
    """The exit status, and all that was printed."""
    path = os.pathsep.join(map(str, [project, project / "notebooks", root]))
    command = ["make", "paper", f"BIN={Path(sys.executable).parent}", "READY=", "CONDA_ENV=", "DROPS=2", *words]
    done = subprocess.run(command, cwd=project, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_it_writes_the_figures_and_true_verdicts_and_names_what_has_no_effect(root, project):
    status, said = make(root, project, f"SET={SMALL} pathloss_exponent=3.5 beta=0.2 n_pairs=4 carrier_ghz=3", "OUT=a b")
    assert status == 0, said
    assert {path.name for path in project.iterdir()} == {"Makefile", "notebooks", "build", "a b"}
    assert {path.name for path in (project / "a b").iterdir()} == set(make_paper.FILES)
    assert said.count("carrier_ghz is ignored") == 1
    assert "n_pairs=4 does not apply to the table 'pairs'" in said
    assert "beta=0.2 does not apply to the table 'beta'" in said

    scenario = Scenario(n_cellular=6, bandwidth_hz=1.2e6, pathloss_exponent=3.5)
    loss = np.mean([allocate(scenario.draw(0, drop), beta=0.2).cellular_loss for drop in range(2)])
    verdicts = pd.read_csv(project / "a b" / "07_verdicts.csv", index_col="claim")
    measured = verdicts.loc["cellular overlap, centralized", "utility difference"]
    assert float(measured.split()[0]) == pytest.approx(100 * (1 - np.exp(-loss / 0.8)), abs=0.06)
    assert measured in said


def test_after_an_edit_to_the_utility_no_loss_is_converted(root, project):
    shutil.copytree(root / "d2dlib", project / "d2dlib")
    path = project / "d2dlib" / "utility.py"
    path.write_text(path.read_text().replace(LOGARITHM, SQUARE_ROOT))

    status, said = make(root, project, f"SET={SMALL}")
    assert status == 0, said
    verdicts = pd.read_csv(project / "figures" / "paper" / "07_verdicts.csv", index_col="claim")
    assert (verdicts["verdict"] == "not defined").sum() == 5
    assert not verdicts["utility difference"].str.contains("%|nan").any()
    assert "the utility is not a logarithm" in said


def test_the_studys_folder_is_refused(root, project):
    status, said = make(root, project, "OUT=notebooks/../figures")
    assert status != 0
    assert "belongs to the study" in said
    assert not (project / "figures").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["pathloss_exponant=3"], "Did you mean 'pathloss_exponent'"),
        (["beta=1", "beta=2"], "each key once"),
        (["beta=inf"], "beta"),
        (["cell_radius_m=-1"], "cell_radius_m"),
    ],
)
def test_a_mistaken_setting_is_named(words, cause):
    with pytest.raises(ValueError, match=cause):
        make_paper.read_settings(words)
