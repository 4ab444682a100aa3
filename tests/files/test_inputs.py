"""Inputs that are easy to get wrong. Where a message gives advice, the test follows it."""

import json
import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from d2dlib import (
    InfeasibleDropError,
    Network,
    Scenario,
    allocate,
    load_network,
    load_sweep,
    read_network,
    save_network,
)
from d2dlib.cli import main

MATRIX = [[3, 0.1], [0.2, 7]]
ONE_SCHEME = "--scheme centralized --workers 1"


@pytest.fixture(autouse=True)
def inputs(root, tmp_path, monkeypatch):
    """Each test runs in a copy of tests/files/inputs, which it may mend."""
    monkeypatch.chdir(shutil.copytree(root / "tests" / "files" / "inputs", tmp_path / "inputs"))


@pytest.fixture
def d2d(capsys):
    """Runs a line, checks its exit code, and returns what it printed and what it said."""

    def run(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


@pytest.fixture
def mbps(d2d):
    """The pairs' total rate from a line of `d2d allocate` that has nothing to warn of."""

    def run(line):
        out, err = d2d(f"allocate {line} --json")
        assert err == ""
        return sum(pair["rate_mbps"] for pair in json.loads(out)["pairs"])

    return run


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def lone_link_mbps(power_dbm):
    """Shannon's rate for the pair of no_power.csv: 100 m long, and 2,150 m from a cellular user of 23 dBm."""
    signal_mw = 10 ** (power_dbm / 10) * 0.01 / 100**4
    heard_mw = 10**2.3 * 0.01 / 2150**4 + 10**-17.4 * 5e6
    return 5 * np.log2(1 + signal_mw / heard_mw)


# Settings that have no effect


def test_a_sweep_of_the_fixed_power_names_a_scheme_that_chooses_its_own(d2d):
    flags = "--scheme joint-power --drops 2 --set n_pairs=3 --workers 1"
    _, err = d2d(f"sweep --vary d2d_power_dbm=-10,0,23 {flags}")
    assert err.count("d2d_power_dbm has no effect on joint-power") == 1
    assert "max_power_dbm sets their cap" in err

    assert d2d(f"sweep --vary max_power_dbm=-10,23 {flags}").err == ""
    low, high = load_sweep("d2d-sweep/sweep.parquet").groupby("max_power_dbm")["score"].mean()
    assert low < high


@pytest.mark.parametrize("command", ["allocate", "sweep --workers 1"])
@pytest.mark.parametrize("power_dbm", [0, Scenario.d2d_power_dbm])
def test_the_command_names_a_fixed_power_that_the_scheme_does_not_read(d2d, command, power_dbm):
    _, err = d2d(f"{command} no_power.csv --scheme joint-power --set d2d_power_dbm={power_dbm}")
    assert "d2d_power_dbm has no effect on joint-power" in err


def test_the_cap_is_the_mend_for_it(mbps):
    assert mbps("no_power.csv --scheme joint-power --set max_power_dbm=0") == pytest.approx(lone_link_mbps(0), 1e-4)
    assert mbps("no_power.csv --set d2d_power_dbm=0") > 0  # a scheme that reads it says nothing


def test_a_tables_cap_holds_and_is_named(d2d, mbps):
    line = "capped_at_23.csv --scheme joint-power --set max_power_dbm="
    out, err = d2d(f"allocate {line}30")
    assert "49.82 Mbit/s" in out
    assert "own cap holds: a (23 dBm)" in err and "raise its total_power_dbm" in err
    assert mbps(f"{line}23") == pytest.approx(lone_link_mbps(23), 1e-4)

    edit("capped_at_23.csv", "2000,0,23", "2000,0,30")
    assert mbps(f"{line}30") == pytest.approx(lone_link_mbps(30), 1e-4)


@pytest.mark.parametrize("setting", ["--set bandwidth_hz=5e6", "--scenario band.toml"])
def test_a_matrix_names_a_band_that_equals_the_default(d2d, mbps, setting):
    Path("band.toml").write_text("bandwidth_hz = 5e6")
    _, err = d2d(f"allocate one_link.npy --noise-mw 1 {setting}")
    assert "bandwidth_hz is ignored" in err and "--bandwidth-hz" in err
    assert mbps("one_link.npy --noise-mw 1 --bandwidth-hz 5e6") == pytest.approx(10)


def test_beta_is_named_where_there_is_nobody_to_protect(d2d):
    assert "beta changes nothing" in d2d("allocate pairs_only.csv --set beta=0.5").err


# A table with no cellular users


@pytest.mark.parametrize("base_station", ["", "mast,bs,,500,0,\n"])
def test_pairs_alone_are_the_links_of_a_matrix(base_station, mbps):
    edit("pairs_only.csv", "c,d2d_tx", base_station + "c,d2d_tx")
    tx = np.array([0, 200 + 40j])
    rx = np.array([30, 225 + 40j])
    gain = 0.01 * abs(rx[:, None] - tx) ** -4.0
    noise_mw = 10**-17.4 * 5e6
    sinr = gain.diagonal() / (noise_mw / 10**2.3 + np.fliplr(gain).diagonal())
    assert mbps("pairs_only.csv --scheme reuse") == pytest.approx(5 * np.log2(1 + sinr).sum())

    network = read_network("pairs_only.csv")
    matrix = Network.from_matrix(gain, noise_mw=noise_mw, bandwidth_hz=5e6, power_mw=10**2.3)
    assert (network.has_cellular_users, network.pair_ids) == (False, ("a", "c"))
    for scheme in ("centralized", "joint-power", "wmmse"):
        assert allocate(network, scheme).score == pytest.approx(allocate(matrix, scheme).score, 1e-5)


def test_pairs_alone_follow_the_scenario_and_their_links():
    Path("links.csv").write_text("tx,rx,gain_db\na,b,-70\nc,b,-90\n")
    scenario = Scenario(bandwidth_hz=1e6, objective="utility", min_rate_mbps=0.1, device_noise_figure_db=10)
    with warnings.catch_warnings(action="error"):
        save_network(read_network("pairs_only.csv", "links.csv", scenario=scenario), "saved.npz")
        network = load_network("saved.npz")
    assert (network.objective, network.utility.min_rate_mbps) == ("utility", 0.1)
    assert network.crosstalk[0, 1] == pytest.approx(1e-9, rel=1e-9, abs=0)
    assert network.link_rate_mbps[0, 0] == pytest.approx(np.log2(1 + 10**2.3 * 1e-7 / (10**-16.4 * 1e6)))


@pytest.mark.parametrize(
    "changes", [{"cellular_power_dbm": 24}, {"bs_channel": "uma"}, {"channel_widths": "equal"}, {"min_rate_mbps": 0}]
)
def test_pairs_alone_name_what_they_do_not_use(changes):
    with pytest.warns(UserWarning, match=f"{next(iter(changes))} is ignored") as caught:
        read_network("pairs_only.csv", scenario=Scenario(**changes))
    assert len(caught) == 1


def test_pairs_alone_get_their_files(d2d):
    d2d("allocate pairs_only.csv --scheme reuse --out result")
    assert pd.read_csv("result/pairs.csv")["receiver"].tolist() == ["b", "d"]


# A matrix in a table


def test_a_csv_matrix_is_read_once_it_has_its_noise(d2d, mbps):
    assert "given its noise_mw (--noise-mw)" in d2d("allocate matrix.csv", code=1).err
    assert "--noise-mw sets it" in d2d("allocate matrix.csv --set noise_mw=1", code=1).err
    assert "give --noise-mw too" in d2d("allocate matrix.csv --power-mw 1", code=1).err
    assert mbps("matrix.csv --noise-mw 1") == pytest.approx(3)
    d2d(f"sweep matrix.csv --noise-mw 1 {ONE_SCHEME}")
    assert load_sweep("d2d-sweep/sweep.parquet")["score"].item() == pytest.approx(3)


def assert_is_the_matrix(path):
    network = load_network(path, noise_mw=1)
    assert (np.diag(network.gain_d2d) + network.crosstalk).tolist() == MATRIX


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "data",
    [
        b"3;0,1\r\n0,2;7\r\n",
        b"\xef\xbb\xbf3,0.1\n0.2,7",
        "3\t0,1\n0,2\t7\n".encode("utf-16"),
        b"sep=;\n3,0;0,1;\n\n0,2;7,0;\n",
        b"# 2 links\n3.0e+00 1.0e-01\n2.0e-01 7.0e+00\n",
        b'Gains\ntx1,tx2\n"3","0,1"\n"0,2","7"\n',
        b",,\n,3, 0.1\n,0.2, 7\n",
    ],
)
def test_a_matrix_is_read_however_it_was_saved(data):
    Path("saved.csv").write_bytes(data)
    assert_is_the_matrix("saved.csv")


def test_a_matrix_is_read_from_a_workbook():
    pd.DataFrame(MATRIX).to_excel("matrix.xlsx", header=False, index=False)
    assert_is_the_matrix("matrix.xlsx")


@pytest.mark.parametrize("labels", [{}, {"index": False}, {"header": False}])
def test_labels_are_never_taken_for_gains(labels):
    pd.DataFrame(MATRIX).to_csv("saved.csv", **labels)
    with pytest.raises(ValueError, match="header=False, index=False"):
        load_network("saved.csv", noise_mw=1)
    pd.DataFrame(MATRIX).to_csv("saved.csv", header=False, index=False)
    assert_is_the_matrix("saved.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3,0.1\n0.2\n", "row 2: a gain is missing"),
        ("NaN,0.1\n0.2,7\n", "row 1: a gain is missing"),
        ("#DIV/0!,0.1\n0.2,7\n", "row 1: '#DIV/0!' is not a real number"),
        ("3 dB,0.1\n0.2,7\n", "row 1: .* not the column's unit"),
        ("3,5\n", r"1 row\(s\) of 2 numbers"),
        ("3;0,1\n1.200;2.5\n", "row 2: .* could mean 1.2 or 1200"),
        ("", "no numbers"),
    ],
)
def test_a_doubtful_matrix_is_refused(text, message):
    Path("saved.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_network("saved.csv", noise_mw=1)


def test_a_node_table_takes_its_noise_from_the_scenario(d2d, mbps):
    assert "noise_dbm_per_hz sets its noise" in d2d("allocate no_power.csv --noise-mw 1", code=1).err
    assert mbps("no_power.csv --set noise_dbm_per_hz=-170") < mbps("no_power.csv")


# Culprits and mends


def test_a_device_with_two_roles_takes_two_ids(d2d):
    _, err = d2d("allocate two_roles.csv", code=1)
    assert "a row and an id for each, such as 'car1-d2d_tx'" in err
    edit("two_roles.csv", "car1,d2d_tx", "car1-d2d_tx,d2d_tx")

    _, err = d2d("allocate two_roles.csv", code=1)
    assert "'car2-d2d_rx'. Use that id wherever a peer" in err
    edit("two_roles.csv", "car2,d2d_rx", "car2-d2d_rx,d2d_rx")
    edit("two_roles.csv", "d2d_tx,car2,", "d2d_tx,car2-d2d_rx,")
    assert read_network("two_roles.csv").receiver_ids == ("car2-d2d_rx",)


def assert_sweeps_as(d2d, gain, amplitudes):
    """Links that take turns give all to the strongest, so the best rate follows from the amplitudes."""
    np.save("joined.npy", gain)
    assert d2d(f"sweep joined.npy --noise-mw 1 {ONE_SCHEME}").err == ""
    strongest = abs(amplitudes.diagonal(axis1=1, axis2=2)).max(axis=1)
    assert load_sweep("d2d-sweep/sweep.parquet")["score"].tolist() == pytest.approx(np.log2(1 + strongest**2))


def test_the_parts_of_amplitudes_in_two_arrays(d2d):
    _, err = d2d("sweep real_and_imaginary.h5 --array H_r --noise-mw 1", code=1)
    assert "save real ** 2 + imaginary ** 2" in err and "dB" not in err
    with h5py.File("real_and_imaginary.h5") as file:
        real = file["H_r"][()]
        imaginary = file["H_i"][()]
    assert_sweeps_as(d2d, real**2 + imaginary**2, real + 1j * imaginary)


def test_the_parts_of_amplitudes_on_the_last_axis(d2d):
    _, err = d2d("sweep parts_last.npy --noise-mw 1", code=1)
    assert "save h[..., 0] ** 2 + h[..., 1] ** 2" in err and "dB" not in err
    h = np.load("parts_last.npy")
    assert_sweeps_as(d2d, h[..., 0] ** 2 + h[..., 1] ** 2, h @ [1, 1j])


@pytest.mark.parametrize("gain_db", [[[-1, -2], [-1.5, -0.5]], [[10, -12], [-7, 4]]])
def test_decibels_are_not_taken_for_parts(gain_db):
    with pytest.raises(ValueError, match="convert dB"):
        Network.from_matrix(gain_db, noise_mw=1)


def test_a_readers_argument_cannot_be_varied(d2d):
    _, err = d2d("sweep stack.npy --power-mw 1 --vary noise_mw=1,0.1", code=1)
    assert "noise_mw cannot be varied: --noise-mw sets it" in err
    strongest = np.load("stack.npy")[0].diagonal().max()
    for noise_mw in (1, 0.1):
        d2d(f"sweep stack.npy --power-mw 1 --noise-mw {noise_mw} --drops 1 {ONE_SCHEME}")
        assert load_sweep("d2d-sweep/sweep.parquet")["score"].item() == pytest.approx(np.log2(1 + strongest / noise_mw))


@pytest.mark.parametrize("typed", ["-100", "-1e2", "-1.E+2"])
def test_a_ray_tracers_mark_for_no_path_counts_as_unheard(d2d, typed):
    out, err = d2d(f"allocate nodes.csv --links no_path.csv --missing-gain-db {typed}")
    assert "no receiver can measure 250 dB for 'a' to 'bs'" in err
    assert "1.65 Mbit/s" in out

    edit("no_path.csv", "250", "100")
    assert "1.65 Mbit/s" in d2d("allocate nodes.csv --links no_path.csv").out


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_that_mark_is_named_in_arrays_too(dtype):
    np.save("traced.npy", np.array([[1, 1e-25], [0.1, 2]], dtype))
    with pytest.warns(UserWarning, match=r"gain\[0, 1\] .* a mark for no reading"):
        load_network("traced.npy", noise_mw=1)


@pytest.mark.parametrize("loss_db", ["250", "160"])
def test_a_blocked_cellular_user_is_named(d2d, mbps, loss_db):
    edit("blocked_user.csv", "250", loss_db)
    _, err = d2d("allocate two_users.csv --links blocked_user.csv", code=1)
    assert f"user u2 (with a loss of {loss_db} dB to the base station) needs more than the whole band" in err
    assert "u1" not in err and "correct that link, or leave the user out" in err

    edit("blocked_user.csv", loss_db, "110")
    assert mbps("two_users.csv --links blocked_user.csv") > 0
    edit("two_users.csv", "u2,cellular,,0,150,23\n", "")
    assert mbps("two_users.csv") > 0


def test_where_the_band_is_too_narrow_the_weakest_user_is_named():
    with pytest.raises(InfeasibleDropError, match=r"raise .*bandwidth_hz.* weakest is u2 \(with a loss of 107 dB"):
        read_network("two_users.csv", scenario=Scenario(bandwidth_hz=2e4))
    assert read_network("two_users.csv", scenario=Scenario(bandwidth_hz=2e5)).cellular_alone_mbps.min() > 0.3


def test_linear_gains_are_not_to_be_renamed(d2d):
    _, err = d2d("allocate nodes.csv --links linear_gain.csv", code=1)
    assert "put 10 * log10(path_gain) into a column gain_db" in err and "is it" not in err

    links = pd.read_csv("linear_gain.csv")
    links["gain_db"] = 10 * np.log10(links.pop("path_gain"))
    links.to_csv("in_db.csv", index=False)
    assert read_network("nodes.csv", "in_db.csv").gain_d2d == pytest.approx([6e-8], rel=1e-9, abs=0)


# The range of UMa and UMi


@pytest.mark.parametrize("model", ["uma", "umi"])
@pytest.mark.parametrize("changes", [{"cell_radius_m": 9000}, {"min_bs_distance_m": 2}])
def test_a_cell_outside_the_models_range_is_named_once(small, model, changes):
    culprit = next(iter(changes))
    with pytest.warns(UserWarning, match=f"from 10 to 5,000 m .* for {culprit}=") as caught:
        small(bs_channel=model, channel_widths="equal", min_cellular_sinr_db=0, **changes).draw()
    assert len(caught) == 1

    with warnings.catch_warnings(action="error"):
        Scenario(bs_channel=model).draw()
        Scenario(bs_channel=model, cell_radius_m=5000)
        Scenario(bs_channel=lambda distance_m: 30 + 35 * np.log10(distance_m), **changes)


def test_a_node_outside_the_models_range_is_named_until_its_link_is_given(d2d, mbps):
    edit("nodes.csv", "300,0", "9000,0")
    edit("nodes.csv", "320,0", "9020,0")
    _, err = d2d("allocate nodes.csv --set bs_channel=uma")
    assert err.count("extrapolated") == 1 and "for 'a' at 9,000 m" in err and "in a link table" in err

    edit("no_path.csv", "250", "160")
    assert mbps("nodes.csv --set bs_channel=uma --links no_path.csv") > 0


# Links that are all but switched off


@pytest.mark.filterwarnings("ignore:pairs radiate more")
def test_what_an_iteration_leaves_of_a_link_is_not_served():
    result = allocate(load_network("four_links.npz"), "wmmse", max_power_dbm=10)
    assert result.served.tolist() == [True, False, True, True]
    assert result.d2d_power_mw[1] == 0

    on = np.array([10, 0, 10, 10])
    gain = np.load("four_links.npz")["gain"]
    signal = gain.diagonal() * on
    assert result.score == pytest.approx(np.log2(1 + signal / (1 + gain @ on - signal)).sum())


@pytest.mark.parametrize("scheme", ["wmmse", "reuse"])
def test_a_weak_link_that_does_its_best_stays_served(scheme):
    result = allocate(Network.from_matrix(np.diag([100, 1e-7]), noise_mw=1, power_mw=1), scheme)
    assert result.d2d_rate_mbps == pytest.approx(np.log2([101, 1 + 1e-7]), rel=1e-3, abs=0)


def test_a_strong_link_that_needs_little_power_stays_served():
    network = Network.from_matrix([[1e10, 0], [1e9, 1e3]], noise_mw=1, power_mw=1, objective="utility")
    result = allocate(network, "reuse")
    assert result.served.all()
    assert result.d2d_power_mw[0] < 1e-5
