import json
import subprocess
import sys

import pytest

from d2dlib import Scenario, allocate, load_sweep, read_network, save_network
from d2dlib.cli import main


@pytest.fixture
def d2d(capsys, root, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line):
        words = [word.replace("@", f"{root}/data/example/") for word in line.split()]
        try:
            code = main(words)
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def test_allocate_gives_the_library_result(d2d, root):
    code, out, _ = d2d(
        "allocate @nodes.csv --links @links.csv --scheme admm --json "
        "--set beta=0.2 --set rounds=7 --set noise_dbm_per_hz=-170"
    )
    example = root / "data" / "example"
    network = read_network(example / "nodes.csv", example / "links.csv", scenario=Scenario(noise_dbm_per_hz=-170))
    result, printed = allocate(network, "admm", 0.2, rounds=7), json.loads(out)
    assert (code, printed["score"], printed["upper_bound"]) == (0, result.score, result.upper_bound)
    assert printed["pairs"][0]["pair"] == "camera"


def test_summary_and_files(d2d, tmp_path):
    code, out, err = d2d("allocate @nodes.csv --links @links.csv --scenario @campus.toml --out new/result")
    assert (code, err) == (0, "")
    assert all(word in out for word in ("4 of 5 pairs served", "gap", "sensor", "library", "utility_loss"))
    names = {"pairs.csv", "channels.csv", "shares.csv", "allocation.xlsx", "allocation.png", "allocation.pdf"}
    assert {path.name for path in (tmp_path / "new" / "result").iterdir()} == names


@pytest.mark.parametrize("n_pairs", [0, 3])
def test_arrays(d2d, small, n_pairs):
    save_network(small(n_pairs).draw(), "net.mat")
    code, out, _ = d2d("allocate net.mat --scheme greedy --out result")
    assert code == 0
    assert f"score {allocate(small(n_pairs).draw(), 'greedy').score:.4f}, no upper bound" in out or (
        not n_pairs and "0 of 0" in out
    )


def test_sweep_from_toml_with_flags_on_top(d2d, tmp_path):
    code, out, _ = d2d("sweep @sweep.toml --vary beta=0.1,1 --set d2d_radius_m=30 --drops 2 --workers 1 --out o")
    table = load_sweep(tmp_path / "o" / "sweep.parquet")
    assert (code, len(table), table.attrs["scenario"]["d2d_radius_m"]) == (0, 2 * 3 * 2, 30)
    assert table.attrs["options"] == {"rounds": 500}
    assert "matching" in out
    assert (tmp_path / "o" / "sweep.png").exists()


def test_sweep_with_no_grid_and_other_schemes(d2d):
    assert d2d("sweep --drops 1 --workers 1")[0] == 0
    assert d2d("sweep @sweep.toml --scheme greedy --drops 2 --workers 1")[0] == 0


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("allocate absent.csv", 1, "absent.csv: No such file"),
        ("allocate @nodes.csv --scheme amdm", 1, "Did you mean 'admm'"),
        ("allocate @nodes.csv --set bta=1", 1, "Did you mean 'beta'"),
        ("allocate @nodes.csv --set beta=high", 1, "beta must be"),
        ("allocate @nodes.csv --set n_pairs=3", 1, "shapes random drops"),
        ("allocate @nodes.csv --missing-gain-db 110", 1, "negative"),
        ("allocate @nodes.csv --set beta", 2, "key=value"),
        ("allocate @nodes.csv --out r.xlsx", 1, "a folder"),
        ("allocate @links.csv", 1, "no header"),
        ("sweep --vary n_pairs=2,x", 1, "n_pairs must be"),
        ("sweep --vary beta=1 --vary beta=2", 1, "twice"),
        ("sweep --scheme admm --set rounds=0 --workers 1", 1, "rounds must be at least 1"),
        ("", 2, "COMMAND"),
    ],
)
def test_errors_are_one_line(d2d, line, code, message):
    got, out, err = d2d(line)
    assert (got, out, err.count("\n")) == (code, "", 1)
    assert message in err


def test_help_loads_no_solver_or_plotting_library():
    heavy = "{'cvxpy', 'matplotlib', 'seaborn', 'numba', 'scipy', 'distributed'}"
    code = f"import atexit, sys; atexit.register(lambda: print({heavy} & set(sys.modules)))"
    code += "; from d2dlib.cli import main; main(['--help'])"
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "allocate" in out
    assert out.endswith("set()\n")
