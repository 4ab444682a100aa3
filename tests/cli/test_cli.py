import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from d2dlib import Scenario, allocate, load_scenario, load_sweep, read_network, save_network
from d2dlib.cli import main


@pytest.fixture
def d2d(capsys, root, monkeypatch, tmp_path):
    """Runs a line in an empty folder. @ stands for the example's folder, % for awkward tables, and ~ for arrays."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        folders = {"@": f"{root}/data/example/", "%": f"{root}/tests/files/tables/", "~": f"{root}/tests/files/arrays/"}
        words = [word.translate(str.maketrans(folders)) for word in line.split()]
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
    assert (code, printed["score"], printed["upper_bound"]) == pytest.approx(
        (0, result.score, result.upper_bound), 1e-9
    )
    assert printed["pairs"][0]["pair"] == "camera"


def test_summary_and_files(d2d, tmp_path):
    code, out, err = d2d("allocate @nodes.csv --links @links.csv --scenario @campus.toml --out new/result")
    assert (code, err) == (0, "")
    assert all(word in out for word in ("4 of 5 pairs served", "gap", "sensor", "library", "utility_loss", "sinr_db"))
    assert "gains: 7 measured, 1 reversed, 50 modelled, 0 defaulted" in out
    assert "sensor not served: it is too loud at the base station" in out
    names = {"pairs.csv", "channels.csv", "shares.csv", "allocation.xlsx", "allocation.png", "allocation.pdf"}
    assert {path.name for path in (tmp_path / "new" / "result").iterdir()} == names
    assert {line for line in out.splitlines() if "wrote" in line} == {f"wrote new/result/{name}" for name in names}


def test_only_a_different_result_is_said_to_be_replaced(d2d):
    line = "allocate @nodes.csv --scheme greedy --json --out result"
    runs = [d2d(line), d2d(line), d2d(line + " --set bandwidth_hz=2e6")]
    assert all(json.loads(out) for _, out, _ in runs)
    assert [(err.count("wrote"), err.count("different")) for *_, err in runs] == [(6, 0), (6, 0), (6, 6)]


@pytest.mark.parametrize(
    ("source", "output", "line"),
    [
        ("nodes.csv", "pairs.csv", "allocate {} --out m"),
        ("links.csv", "channels.csv", "allocate @nodes.csv --links {} --out m/../m"),
        ("campus.toml", "allocation.pdf", "allocate @nodes.csv --scenario {} --out m"),
        ("sweep.toml", "summary.csv", "sweep --scenario {} --out m"),
        ("nodes.csv", "summary.csv", "sweep {} --out m"),
    ],
)
@pytest.mark.parametrize("alias", [None, os.link, os.symlink])
def test_an_input_is_never_written_over(d2d, root, source, output, line, alias):
    os.mkdir("m")
    (path := Path("m", output)).write_bytes(before := (root / "data" / "example" / source).read_bytes())
    if alias:
        path.rename(source)
        alias(Path(source).resolve(), path)
    code, out, err = d2d(line.format(source if alias else path))
    assert (code, out, path.read_bytes(), os.listdir("m")) == (1, "", before, [output])
    assert "would replace the input" in err


@pytest.mark.parametrize(
    ("line", "rate_mbps", "message"),
    [
        ("%placed.csv", 1.35, ""),
        ("%latlon.csv", 1.35, ""),
        ("%degrees.csv", 0, "check the unit of x_m and y_m"),
        ("%base.csv", 2.00, ""),
        ("%km.csv", 0, "check the unit of x_m and y_m"),
        ("%ptx.csv", 1.35, "ignored: 'ptx_dbm' (is it total_power_dbm or power_dbm?)"),
        ("%placed.csv --links %unheard.csv --missing-gain-db -150", 0, ""),
        ("%placed.csv --links %unheard.csv", 1.35, "name a gain for unheard links"),
        ("%placed.csv --set carrier_ghz=28", 1.35, "carrier_ghz is ignored"),
    ],
)
def test_awkward_tables(d2d, line, rate_mbps, message):
    code, out, err = d2d(f"allocate {line} --set bandwidth_hz=180e3 --json")
    assert (code, json.loads(out)["pairs"][0]["rate_mbps"]) == (0, pytest.approx(rate_mbps, abs=0.005))
    assert message in err and err.count("\n") == bool(message)


def test_a_code_for_no_reading_is_named_and_can_count_as_unheard(d2d):
    line = "allocate %near.csv --links %sentinel.csv --set bandwidth_hz=180e3 --json"
    assert "no receiver can measure 2147483647 dB for 't' to 'b' (row 2)" in d2d(line)[2]
    channel = json.loads(d2d(line + " --missing-gain-db -130")[1])["channels"][0]
    assert channel["utility_loss"] > 0.01


def test_power_as_a_density_and_as_a_total(d2d, root):
    _, out, err = d2d("allocate %base.csv --json")
    assert json.loads(out)["channels"][0]["rate_alone_mbps"] == pytest.approx(58.07, abs=0.005)
    assert "c (9,976 mW instead of 199.5 mW)" in err and "t (500 mW instead of 10 mW)" in err
    Path("total.csv").write_text((root / "tests/files/tables/base.csv").read_text().replace("power", "total_power"))
    _, out, err = d2d("allocate total.csv --json")
    assert (json.loads(out)["channels"][0]["rate_alone_mbps"], err) == (pytest.approx(29.96, abs=0.005), "")


@pytest.mark.parametrize(
    ("line", "score", "message"),
    [
        ("%nodes_and_links.xlsx", 2.98, "sheet 'links' is ignored"),
        ("%nodes_and_links.xlsx --links %nodes_and_links.xlsx", -0.73, ""),
        ("%float_ids.csv", 2.98, ""),
        ("%nodes_and_links.xlsx --links %links_none_used.csv", 2.98, "no link is used, unless pairs send at once"),
    ],
)
def test_awkward_forms_of_the_campus(d2d, line, score, message):
    code, out, err = d2d(f"allocate {line} --scenario @campus.toml --json")
    assert (code, json.loads(out)["score"]) == (0, pytest.approx(score, abs=0.005))
    assert message in err and ("ignored" in err) == bool(message)


def test_a_wider_problem_from_toml_or_flags(d2d):
    Path("wide.toml").write_text(
        'beta = inf\nobjective = "sum-rate"\nmin_cellular_sinr_db = 18\nweights = [1, 2, 1, 1, 1]'
    )
    code, out, err = d2d("allocate @nodes.csv --scenario wide.toml")
    assert (code, err) == (0, "")
    assert "objective: weighted sum rate (Mbit/s)" in out and "under their target even with no D2D" in out
    flags = "--set beta=inf --set objective=sum-rate --set min_cellular_sinr_db=18 --set weights=[1,2,1,1,1]"
    assert d2d(f"allocate @nodes.csv {flags}")[1] == out
    channels = json.loads(d2d(f"allocate @nodes.csv {flags} --json")[1])["channels"]
    assert {(row["beta"], row["missed_target"]) for row in channels} == {(None, False), (None, True)}
    assert all(row["n_pairs"] == 0 if row["missed_target"] else row["sinr_db"] > 18 - 1e-6 for row in channels)


def test_what_a_toml_file_sets_in_vain_is_named(d2d, root):
    err = d2d("allocate @nodes.csv --scenario @sweep.toml")[2]
    assert "only d2d sweep reads schemes, drops, seed, grid" in err and "no scheme that is run takes rounds" in err
    with pytest.warns(UserWarning, match="no place for schemes, drops, seed, beta, grid, options"):
        load_scenario(root / "data" / "example" / "sweep.toml")
    Path("carrier.toml").write_text("carrier_ghz = 1.8")
    assert d2d("allocate @nodes.csv --scenario carrier.toml --set bs_channel=umi --set d2d_channel=sidelink")[2] == ""


@pytest.mark.parametrize("scheme", ["reuse", "wmmse", "reuse-discrete --set power_levels_dbm=[-20,-7]"])
def test_pairs_that_send_at_once(d2d, scheme):
    code, out, err = d2d(f"allocate @nodes.csv --scenario @campus.toml --json --scheme {scheme}")
    printed = json.loads(out)
    assert (code, err, printed["gain_sources_between_pairs"]["modelled"]) == (0, "", 20)
    assert max(row["n_pairs"] for row in printed["channels"]) > 1 or "discrete" in scheme
    if "discrete" in scheme:
        assert {round(row["power_mw"], 2) for row in printed["pairs"]} <= {0, 0.01, 0.2}


def test_plain_matrices(d2d):
    """Links that do not hear each other get log2(1 + gain) each."""
    np.save("stack.npy", np.stack([np.diag([1.0, 3]), np.diag([7.0, 15]), np.diag([1.0, 1])], axis=-1))
    flags = "stack.npy --sample-axis -1 --noise-mw 1 --scheme reuse --set max_power_dbm=0"
    code, out, _ = d2d(f"allocate {flags} --sample 1 --out result")
    assert (code, "cellular" in out) == (0, False)
    assert "score 7.0000" in out and "objective: sum rate (Mbit/s)" in out
    assert "objective: sum of D2D utilities" in d2d(f"allocate {flags} --sample 1 --set objective=utility")[1]
    assert "--power-mw is ignored" in d2d(f"allocate {flags} --sample 1 --power-mw 2")[2]
    assert "choose --sample from 0 to 2" in d2d(f"allocate {flags}")[2]
    code, out, _ = d2d(f"sweep {flags} --bandwidth-hz 2e6 --workers 1")
    assert (code, load_sweep("d2d-sweep/sweep.parquet")["score"].tolist()) == (0, pytest.approx([6, 14, 4]))
    assert "wrote d2d-sweep/sweep.parquet\n" in out


@pytest.mark.parametrize(
    ("line", "score", "message"),
    [
        ("~ten_watts.npz --scheme wmmse", 6.893, ""),
        ("~joined.h5 --noise-mw 0.01 --scheme reuse --set max_power_dbm=0", 6.658, ""),
        ("~job0.h5 --noise-mw 0.01 --scheme reuse --power-mw 1", 6.658, ""),
        ("~los_amplitudes.npy --noise-mw 4e-12 --scheme reuse", 33.986, "it is read as power gains"),
        ("%unplaced.csv --links %blocked_link.csv", 3.590, "they carry nothing"),
    ],
)
def test_inputs_that_were_misread(d2d, line, score, message):
    code, out, err = d2d(f"allocate {line} --json")
    assert (code, json.loads(out)["score"]) == (0, pytest.approx(score, abs=5e-4))
    assert message in err and err.count("warning") == bool(message)


def test_the_advice_for_amplitudes_with_no_phase(d2d, root):
    np.save("squared.npy", abs(np.load(root / "tests/files/arrays/los_amplitudes.npy")) ** 2)
    assert "22.47 Mbit/s in all" in d2d("allocate squared.npy --noise-mw 4e-12 --scheme reuse")[1]


def test_links_that_take_turns_are_pointed_to_reuse(d2d):
    np.save("apart.npy", np.diag([3.0, 3.0]))
    line = "allocate apart.npy --noise-mw 1 --power-mw 1"
    turns, at_once = d2d(line)[1], d2d(line + " --scheme reuse")[1]
    assert all(text in turns for text in ("bound 2.0000", "the bound covers pairs that take turns", "--scheme reuse"))
    assert "score 4.0000" in at_once and "take turns" not in at_once
    assert "take turns" in json.loads(d2d(line + " --json")[1])["bound_covers"]
    assert json.loads(d2d(line + " --json --scheme greedy")[1])["bound_covers"] is None
    assert "--scheme reuse" not in d2d("allocate @nodes.csv")[1]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_names_unequal_powers_once(d2d, workers):
    code, _, err = d2d(f"sweep ~rayleigh_stack.npy --noise-mw 1 --scheme reuse,centralized --workers {workers}")
    assert (code, err.count("warning")) == (0, 1)
    assert "200 mW" in err and "1 mW" in err


def test_a_sweep_keeps_to_the_power_that_is_given(d2d):
    def means(source):
        code, _, err = d2d(f"sweep {source} --scheme reuse,centralized --workers 1")
        assert (code, "warning" in err) == (0, False)
        return load_sweep("d2d-sweep/sweep.parquet").groupby("scheme")["score_per_pair"].mean().to_dict()

    expected = {"reuse": 0.489, "centralized": 0.371}
    assert means("~rayleigh_stack.npy --noise-mw 1 --power-mw 1") == pytest.approx(expected, abs=5e-4)
    assert means("~power_in_file.npz") == pytest.approx(means("~power_in_file.npz --set max_power_dbm=0"))


def test_a_carrier_that_only_some_links_follow_is_named(d2d):
    code, _, err = d2d("sweep %uma_only.toml --vary carrier_ghz=2,28 --drops 2 --scheme greedy --workers 1")
    assert (code, err.count("warning")) == (0, 1)
    assert "carrier_ghz is ignored on the links of d2d_channel" in err


def test_a_sweep_of_a_table_over_lists(d2d):
    line = "sweep @nodes.csv --scenario @campus.toml --scheme greedy --workers 1 --vary weights=[1,1,1,1,1],[2,2,2,2,2]"
    assert d2d(line)[0] == 0
    single, double = load_sweep("d2d-sweep/sweep.parquet")["score"]
    assert double == pytest.approx(2 * single)
    assert "different" not in d2d(line)[1]
    assert "sweep.parquet, replacing a different result" in d2d(line + " --set beta=0.01")[1]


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
        ("allocate @nodes.csv --set n_pairs=3", 1, "applies only to random drops"),
        ("allocate @nodes.csv --missing-gain-db 110", 1, "negative"),
        ("allocate @nodes.csv --set beta", 2, "key=value"),
        ("allocate @nodes.csv --out r.xlsx", 1, "a folder"),
        ("allocate @links.csv", 1, "no header"),
        ("allocate %formulas.xlsx", 1, "row 3: x_m is a formula that was never computed"),
        ("allocate @nodes.csv --set beta=0,5", 1, "beta must be"),
        ("allocate @nodes.csv --bandwidth-hz 1e6", 1, "--bandwidth-hz goes with a file of arrays"),
        ("allocate net.h5 --links @links.csv", 1, "--links goes with a node table"),
        ("allocate @nodes.csv --out @nodes.csv/under", 1, "nodes.csv is a file"),
        ("allocate ~cell_of_matrices.mat --noise-mw 1", 1, "cat(3, H{:})"),
        ("allocate ~noise_by_receiver.mat", 1, "divide each row"),
        ("allocate %unplaced.csv --links %src_dst_links.csv", 1, "tx, rx in the first 100 rows; the likeliest header"),
        ("allocate @nodes.csv --set utility_formula=sqrt", 1, "'sqrt': give a Python function"),
        ("sweep --vary utility_formula=sqrt,log", 1, "'sqrt': give a Python function"),
        ("sweep --noise-mw 1", 1, "--noise-mw needs a FILE"),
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


def test_a_small_network_waits_for_no_compiler(root):
    heavy = "{'cvxpy', 'matplotlib', 'numba', 'h5py', 'openpyxl', 'distributed'}"
    code = f"import sys; from d2dlib.cli import main; main(sys.argv[1:]); print({heavy} & set(sys.modules))"
    line = [sys.executable, "-c", code, "allocate", root / "data" / "example" / "nodes.csv"]
    assert subprocess.run(line, capture_output=True, text=True, check=True).stdout.endswith("set()\n")
