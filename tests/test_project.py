"""The project's files agree with one another and with the code."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from dataclasses import fields
from decimal import Decimal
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
    "cell solvers schemes allocation sweeps files plots cli learning"
)
ESTIMATE = re.compile(r"-?[\d.]+ ± [\d.]*\d%?")
SHORT_RUN_ROUNDS = 100  # too few for the price rounds to magnify a rounding error until it shows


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


def layers_imported(path, package):
    """The top-level modules and folders that a file imports, also inside functions and for type checkers only."""
    depth = len(path.relative_to(package).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            for name in [node.module] if node.module else [alias.name for alias in node.names]:
                yield name.split(".")[0]


def test_imports_point_back_along_the_flow(root):
    order, package = LAYERS.split(), root / "d2dlib"
    against_the_flow = set()
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        own_layer = path.relative_to(package).with_suffix("").parts[0]
        for layer in layers_imported(path, package):
            if order.index(layer) > order.index(own_layer):
                against_the_flow.add((path.name, layer))
    plot_methods = {("network.py", "plots"), ("result.py", "plots")}
    extensions_of_the_paper = {("curves.py", "utility"), ("in_cvxpy.py", "utility")}  # they take a `Utility`
    assert against_the_flow == plot_methods | extensions_of_the_paper


def recompute(row, record):
    """The allocation behind a stored row, or None if it is slow or depends on a scheme's seed."""
    point = record["options"] | {key: row[key] for key in record["grid"]}
    point |= record["variants"].get(row.get("variant"), {}) | record["schemes"][row["scheme"]]
    if point["scheme"] in ("binary", "random") or point.get("gain_error_db") or "loss_probability" in point:
        return None

    if "alpha" in point:
        point["utility_formula"] = sections.alpha_fair(point.pop("alpha"))
    changes = {field.name: point.pop(field.name) for field in fields(d2dlib.Scenario) if field.name in point}
    network = d2dlib.Scenario(**changes).draw(record["seed"], row["drop"])
    return d2dlib.allocate(network, **point)


def row_agrees(row, result):
    n_pairs = result.network.n_pairs
    fresh = {
        "score": pytest.approx(result.score, abs=0.005 * n_pairs),
        "score_per_pair": pytest.approx(result.score / n_pairs, abs=0.005),
        "d2d_throughput_mbps": pytest.approx(result.d2d_rate_mbps.sum(), abs=0.005 * n_pairs),
        "cellular_utility": pytest.approx(result.cellular_utility.mean(), abs=0.005),
    }
    return all(np.mean(row[column]) == value for column, value in fresh.items() if column in row)


def test_stored_tables_are_what_the_code_computes(root):
    """Now and then a long run of `distributed` takes another path on another processor, so one a table may differ."""
    for name in tomllib.loads((root / "notebooks" / "study.toml").read_text()):
        stored = d2dlib.load_sweep(root / "data" / f"{name}.parquet")
        differing = []
        for _, row in stored.query("feasible").sample(6, random_state=0).iterrows():
            result = recompute(row, stored.attrs)
            if result is not None and not row_agrees(row, result):
                differing.append(result)

        assert len(differing) <= 1, name
        assert all(result.scheme == "distributed" and result.rounds > SHORT_RUN_ROUNDS for result in differing), name


def is_quote_of(quoted, printed):
    """Whether two texts "mean ± half" can be one estimate from two processors, with the same digits and unit."""
    if re.sub(r"\d", "0", quoted) != re.sub(r"\d", "0", printed):
        return False

    mean, half = map(Decimal, quoted.rstrip("%").split(" ± "))
    printed_mean, printed_half = map(Decimal, printed.rstrip("%").split(" ± "))
    last_digit = Decimal(10) ** half.as_tuple().exponent
    return abs(printed_mean - mean) <= half and abs(printed_half - half) <= max(last_digit, half / 10)


def test_a_quote_may_differ_only_within_its_interval():
    assert is_quote_of("0.1201 ± 0.0142", "0.1213 ± 0.0145")
    assert is_quote_of("3.1 ± 0.1%", "3.2 ± 0.2%")
    for printed in ("3.3 ± 0.1%", "3.1 ± 0.3%", "3.1 ± 0.1", "-3.1 ± 0.1%", "3.10 ± 0.10%"):
        assert not is_quote_of("3.1 ± 0.1%", printed)


def test_readme_quotes_the_notebooks(root):
    readme = (root / "README.md").read_text(encoding="utf-8")
    outputs = "".join(
        (root / "notebooks" / name).read_text(encoding="utf-8")
        for name in ("07_verdict.ipynb", "08_schemes.ipynb", "14_spatial_reuse.ipynb")
    )
    quoted = ESTIMATE.findall(readme)
    printed = ESTIMATE.findall(outputs)
    assert len(quoted) >= 5
    assert [figure for figure in quoted if not any(is_quote_of(figure, one) for one in printed)] == []


def test_the_index_lists_every_figure(root):
    index = (root / "notebooks" / "00_index.ipynb").read_text(encoding="utf-8")
    assert [path.name for path in (root / "figures").glob("*.png") if path.name not in index] == []


def test_notebooks_are_stored_run_and_clean(root):
    for path in (root / "notebooks").glob("*.ipynb"):
        cells = [cell for cell in json.loads(path.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]
        outputs = [output for cell in cells for output in cell["outputs"]]
        assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1)), path.name
        assert outputs
        assert not any(output.get("name") == "stderr" for output in outputs), path.name


def test_docs_name_every_parameter_and_their_links_resolve(root):
    pages = [root / "README.md", *(root / "docs").glob("*.md")]
    written = [page for page in pages if page.name != "api.md"]  # that page is generated, and names everything
    text = "".join(page.read_text(encoding="utf-8") for page in written)
    names = [field.name for field in fields(d2dlib.Scenario)] + d2dlib.__all__
    names += [keyword for scheme in d2dlib.SCHEMES for keyword in keywords_of(scheme)]
    assert [name for name in names if not re.search(rf"\b{name}\b", text)] == []
    for page in (*pages, *(root / "notebooks").glob("*.ipynb")):
        for target in re.findall(r"\]\(([\w./-]+\.\w+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_papers_modules_stand_alone_at_the_top(root):
    assert {path.stem for path in (root / "d2dlib").glob("[a-z]*.py")} == {*PAPER, "learning"}
    code = f"import sys; from d2dlib import {', '.join(PAPER)}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    ours = {name.split(".")[1] for name in loaded if name.startswith("d2dlib.")}
    assert {name for name in ours if not name.startswith("_")} == set(PAPER)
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
