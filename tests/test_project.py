"""The project's files agree with one another and with the code."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from dataclasses import fields
from importlib import import_module

import numpy as np
import pytest
import yaml
from packaging.requirements import Requirement

import d2dlib
from d2dlib.schemes import keywords_of

from book import sections

PAPER = ("channel", "utility", "budget", "relaxation", "dual")
LAYERS = (
    "_old_paths _checks _atomic _code_digest _snapshot _source _extensions channel utility budget relaxation dual "
    "cell solvers schemes allocation sweeps files plots cli"
)


@pytest.fixture(scope="module")
def project(root):
    return tomllib.loads((root / "pyproject.toml").read_text())["project"]


def requirements(project):
    return project["dependencies"] + [one for extra in project["optional-dependencies"].values() for one in extra]


def test_conda_gets_the_same_packages(root, project):
    *conda, pip = yaml.safe_load((root / "environment.yml").read_text())["dependencies"]
    listed = {*conda, *pip["pip"]} - {"pip", "make", "-e ."}
    assert listed == {*requirements(project), f"python{project['requires-python']}"}


def test_the_lock_meets_the_requirements_and_names_no_host(root, project):
    lock = (root / "requirements.lock").read_text()
    assert "://" not in lock
    for wanted in map(Requirement, requirements(project)):
        pins = re.findall(rf"(?m)^{wanted.name}==(\S+)", lock)
        assert pins
        assert all(pin in wanted.specifier for pin in pins)


def test_citation_has_the_version(root, project):
    assert yaml.safe_load((root / "CITATION.cff").read_text())["version"] == project["version"]


def test_imports_point_back_along_the_flow(root):
    order = LAYERS.split()
    for path in (root / "d2dlib").rglob("*.py"):
        parts = path.relative_to(root / "d2dlib").with_suffix("").parts
        for node in ast.parse(path.read_text(encoding="utf-8")).body if parts != ("__init__",) else ():
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    assert order.index(name.split(".")[0]) < order.index(parts[0]), (path, name)


def test_stored_tables_are_what_the_code_computes(root):
    for name in tomllib.loads((root / "notebooks" / "study.toml").read_text()):
        stored = d2dlib.load_sweep(root / "data" / f"{name}.parquet")
        record = stored.attrs
        for _, row in stored.query("feasible").sample(6, random_state=0).iterrows():
            point = record["options"] | {key: row[key] for key in record["grid"]}
            point |= record["variants"].get(row.get("variant"), {}) | record["schemes"][row["scheme"]]
            if "alpha" in point:
                point["utility_formula"] = sections.alpha_fair(point.pop("alpha"))
            changes = {field.name: point.pop(field.name) for field in fields(d2dlib.Scenario) if field.name in point}
            if point["scheme"] in ("binary", "random") or point.get("gain_error_db") or "loss_probability" in point:
                continue  # slow, or dependent on a scheme's seed
            network = d2dlib.Scenario(**changes).draw(record["seed"], row["drop"])
            result = d2dlib.allocate(network, **point)
            fresh = {"score": result.score, "score_per_pair": result.score / network.n_pairs}
            fresh["d2d_throughput_mbps"] = result.d2d_rate_mbps.sum()
            for column, value in (fresh | {"cellular_utility": result.cellular_utility}).items():
                if column in row:
                    scale = network.n_pairs if column in ("score", "d2d_throughput_mbps") else 1
                    assert np.mean(row[column]) == pytest.approx(np.mean(value), abs=0.005 * scale), name


def test_readme_quotes_the_notebooks(root):
    readme = (root / "README.md").read_text(encoding="utf-8")
    outputs = "".join(
        (root / "notebooks" / name).read_text(encoding="utf-8")
        for name in ("07_verdict.ipynb", "08_schemes.ipynb", "14_spatial_reuse.ipynb")
    )
    quoted = re.findall(r"-?[\d.]+ ± [\d.]*\d%?", readme)
    assert len(quoted) >= 8
    assert [figure for figure in quoted if figure not in outputs] == []
    assert [path.name for path in (root / "figures").glob("*.png") if path.name not in readme] == []


def test_notebooks_are_stored_run_and_clean(root):
    for path in (root / "notebooks").glob("*.ipynb"):
        cells = [cell for cell in json.loads(path.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]
        outputs = [output for cell in cells for output in cell["outputs"]]
        assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1)), path.name
        assert outputs
        assert not any(output.get("name") == "stderr" for output in outputs), path.name


def test_docs_name_every_parameter_and_their_links_resolve(root):
    pages = [root / "README.md", *(root / "docs").glob("*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    names = [field.name for field in fields(d2dlib.Scenario)] + d2dlib.__all__
    names += [keyword for scheme in d2dlib.SCHEMES for keyword in keywords_of(scheme)]
    assert [name for name in names if not re.search(rf"\b{name}\b", text)] == []
    for page in (*pages, *(root / "notebooks").glob("*.ipynb")):
        for target in re.findall(r"\]\(([\w./-]+\.\w+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_papers_modules_stand_alone_at_the_top(root):
    assert {path.stem for path in (root / "d2dlib").glob("[a-z]*.py")} == set(PAPER)
    code = f"import sys; from d2dlib import {', '.join(PAPER)}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert len([name for name in loaded if name.startswith("d2dlib")]) <= 10
    assert not {"pandas", "numba", "d2dlib.cell"} & set(loaded)


def test_the_solvers_are_written_for_this_relaxation(network):
    """After a change to relaxation.py that leaves its problem as it is, renew RELAXATION_DIGEST in centralized.py."""
    assert d2dlib.allocate(network).upper_bound is not None


def test_public_names_are_seen_before_they_load():
    assert len(d2dlib.__all__) == 23 and set(d2dlib.__all__) <= set(dir(d2dlib))
    assert d2dlib.network.Network is d2dlib.Network and not hasattr(d2dlib, "nothing")


def test_the_modules_of_earlier_releases_stay_importable():
    homes = {
        "allocation": "Allocation",
        "allocator": "allocate ConstraintError",
        "channel": "pathloss_db los_probability",
        "estimation": "backoff_for_db",
        "files.arrays": "load_network save_network",
        "files.export": "export_tables",
        "files.layout": "read_network",
        "files.toml": "load_scenario",
        "network": "Network",
        "plots.cell": "cell_map convergence spectrum utilities",
        "plots.drops": "cdf curves",
        "plots.style": "STYLE save_figure scheme_style",
        "proposal": "Proposal",
        "interference_prices": "harm_per_mw demand_mw",
        "result": "Allocation",
        "scenario": "Scenario",
        "schemes": "SCHEMES",
        "stats": "summarize paired_difference",
        "sweeps": "sweep sweep_to_parquet",
        "sweeps.engines": "SweepError",
        "sweeps.table": "load_sweep save_sweep",
        "utility": "Utility InfeasibleDropError",
    }
    for module, names in homes.items():
        assert set(names.split()) <= set(dir(import_module(f"d2dlib.{module}"))), module
