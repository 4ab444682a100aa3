"""Arrays, TOML, and the files of every released format."""

import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import truth
from scipy.io import loadmat, savemat
from scipy.io.matlab import varmats_from_mat

from d2dlib import (
    Network,
    Scenario,
    Utility,
    allocate,
    load_network,
    load_networks,
    load_scenario,
    load_sweep,
    read_network,
    save_network,
)
from d2dlib.cell.deferred import Deferred
from d2dlib.cell.network_arguments import ARGUMENTS
from d2dlib.cell.network_checks import MAX_CROSS_GAINS, MAX_LINKS
from d2dlib.cell.problem_settings import PROBLEM_SETTINGS
from d2dlib.files.arrays import MAX_ARRAY_BYTES
from d2dlib.files.save import FIRST_VERSION_WITH, FORMAT_VERSION

V1 = Path(__file__).parents[1] / "formats" / "v1"  # written by release 0.1.0; never write these again
V2 = V1.with_name("v2")  # likewise, by release 0.2.0
V3 = V1.with_name("v3")  # likewise, by the first code that wrote version 3
PICKLES = {release: V1.with_name(f"pickles-{release}") for release in ("0.2.0", "0.3.0")}  # likewise
GAINS = ("gain_cellular", "gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d")


def assert_same(loaded, network):
    for name in ARGUMENTS:
        assert np.array_equal(getattr(loaded, name), getattr(network, name)), name


def version_of(path):
    return (np.load(path) if path.suffix == ".npz" else loadmat(path))["format_version"].item()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(("n", "m"), [(3, 4), (3, 3), (2, 2), (1, 1), (0, 2), (2, 1), (1, 2)])
def test_a_network_saves_and_loads_whole(small, tmp_path, suffix, n, m):
    drawn = small(n, m, device_noise_figure_db=3, utility_scale=2).draw(1)
    named = replace(drawn, cellular_ids=["007", "дом ", "=a", ""][:m], bs_id="mast 1")
    bare = replace(drawn, d2d_noise_mw_per_hz=None, bs_xy_m=None, cellular_xy_m=None, tx_xy_m=None, rx_xy_m=None)
    wide = replace(
        small(n, m, rayleigh_by_channel=True, objective="sum-rate", min_cellular_rate_mbps=0.1).draw(1),
        weights=1 + np.arange(n),
        min_cellular_sinr_db=np.arange(m) - 3,
        max_d2d_power_mw=[np.inf, 2, 3][:n],
        nominal_d2d_power_mw=[1, np.inf, 2][:n],
        gain_sources={"measured": 3, "modelled": 0},
    )
    gain = np.random.default_rng(0).exponential(size=(n, n, m))
    plain = [Network.from_matrix(one, noise_mw=0.1, power_mw=1 + np.arange(n)) for one in (gain, gain[..., 0])]
    for net in (named, replace(bare, gain_d2d_to_d2d=None), wide, *plain):
        save_network(net, tmp_path / f"net{suffix}")
        assert_same(load_network(tmp_path / f"net{suffix}"), net)
        assert_same(*load_networks(tmp_path / f"net{suffix}"), net)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 1), (1, 2)])
def test_a_network_survives_matlab_dropping_its_last_axes(small, tmp_path, n, m):
    net, path = small(n, m, rayleigh_by_channel=True).draw(1), tmp_path / "net.mat"
    save_network(net, path)
    held = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    savemat(path, {name: value[..., 0] if value.shape[2:] == (1,) else value for name, value in held.items()})
    assert_same(load_network(path), net)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_version_2_is_for_what_a_reader_of_version_1_would_get_wrong(small, tmp_path, suffix):
    net, path = small().draw(1), tmp_path / f"net{suffix}"
    same = [{}, {"gain_sources": {"measured": 1}}, {"nominal_d2d_power_mw": 1}, {"max_d2d_power_mw": np.inf}]
    wider = [{"objective": "sum-rate"}, {"weights": [1, 2, 3, 4]}, {"max_d2d_power_mw": 1}]
    wider += [{"max_d2d_power_mw": [np.inf, 1, np.inf, np.inf]}]  # one capped device is enough
    wider += [{"min_cellular_sinr_db": 0}, {"min_cellular_rate_mbps": 1}, {"has_cellular_users": False}]
    wider += [{name: np.full((4, 6), 1e-9)} for name in ("gain_d2d", "gain_d2d_to_bs")]
    for change in same + wider:
        save_network(replace(net, **change), path)
        assert version_of(path) == (1 if change in same else 2), change


@pytest.mark.parametrize("name", PROBLEM_SETTINGS)
def test_every_problem_setting_has_a_format_version(name):
    """Otherwise an earlier release would open the file, ignore the setting, and solve another problem."""
    assert 1 < FIRST_VERSION_WITH[name] <= FORMAT_VERSION


def test_pair_to_pair_gains_never_stop_a_network_from_being_saved(small, tmp_path):
    def unheard():
        raise ValueError("links are missing")

    net, path = small().draw(1), tmp_path / "net.npz"
    without = replace(net, gain_d2d_to_d2d=None)
    with warnings.catch_warnings(action="error"):  # it never had them, so nothing is lost
        save_network(replace(net, gain_d2d_to_d2d=Deferred((4, 4), unheard)), path)
    assert_same(load_network(path), without)
    for make in (lambda: np.full((4, 4), 2.0), lambda: np.full((4, 4), np.nan), lambda: 1 / 0):
        with pytest.warns(UserWarning, match="gain_d2d_to_d2d is left out"):
            save_network(replace(net, gain_d2d_to_d2d=Deferred((4, 4), make)), path)
        assert_same(load_network(path), without)
    save_network(Scenario(n_pairs=1100, rayleigh_by_channel=True).draw(1), path)  # past their size limit
    assert load_network(path).gain_d2d_to_d2d is None


def test_the_largest_network_is_within_the_limit_of_files():
    assert 8 * (MAX_CROSS_GAINS + 3 * MAX_LINKS) < MAX_ARRAY_BYTES


def test_a_saved_mat_file_cut_between_two_variables_is_refused(small, tmp_path):
    save_network(small(objective="sum-rate").draw(1), tmp_path / "net.mat")
    with (tmp_path / "net.mat").open("rb") as file:
        *_, (_, last) = varmats_from_mat(file)
    (tmp_path / "cut.mat").write_bytes((tmp_path / "net.mat").read_bytes()[: 128 - len(last.getvalue())])
    with pytest.raises(ValueError, match="no array gain_cellular"):
        load_network(tmp_path / "cut.mat")


@pytest.mark.parametrize("vectors", ["row", "column"])
def test_matlab_gains_alone(network, tmp_path, vectors):
    savemat(tmp_path / "g.mat", {name: getattr(network, name) for name in GAINS}, oned_as=vectors)
    assert allocate(load_network(tmp_path / "g.mat")).score == allocate(network).score


def test_a_char_matrix_of_names_loses_its_padding(small, tmp_path):
    net = small(2).draw()
    savemat(tmp_path / "g.mat", {name: getattr(net, name) for name in GAINS} | {"pair_ids": ["a", "long"]})
    assert load_network(tmp_path / "g.mat").pair_ids == ("a", "long")


def test_array_mistakes(network, tmp_path):
    gains, path = {name: getattr(network, name) for name in GAINS}, tmp_path / "g.npz"
    mistakes = {
        "pickles are never loaded": gains | {"gain_d2d": np.array([{}])},
        "no array gain_cellular; it has g_c": {"g_c": [1]},
        "convert dB": gains | {"gain_cellular": 10 * np.log10(network.gain_cellular)},
        "transpose": gains | {"gain_cellular_to_d2d": network.gain_cellular_to_d2d.T},
        "one width for each channel": gains | {"bandwidth_hz": 5e6},
        "upgrade d2dlib": gains | {"format_version": FORMAT_VERSION + 1},
    }
    for message, arrays in mistakes.items():
        np.savez(path, **arrays)
        with pytest.raises(ValueError, match=f"g.npz: .*{message}"):
            load_network(path)
    np.savez(path, **gains, bandwith_hz=1e5, d2d_mw_per_hz=1e-6)
    with pytest.warns(UserWarning, match="is ignored") as caught:
        load_network(path, scenario=Scenario(d2d_power_dbm=0))
    assert len(caught) == 2
    for name in ("junk.npz", "junk.mat"):
        (tmp_path / name).write_bytes(b"junk" * 50)
        with pytest.raises(ValueError, match="not readable"):
            load_network(tmp_path / name)


def test_toml(tmp_path):
    path = tmp_path / "s.toml"
    for text in ("n_pairs = 3", "[scenario]\r\nn_pairs = 3"):
        path.write_bytes(text.encode("utf-8-sig"))
        assert load_scenario(path) == Scenario(n_pairs=3)
    for text, message in (("n_pair = 3", "'n_pairs'"), ("[scenario]\nraleigh = true", "'rayleigh'"), ("a b", "line 1")):
        path.write_text(text)
        with pytest.raises(ValueError, match=f"s.toml: .*{message}"):
            load_scenario(path)


def test_a_formula_is_neither_read_from_text_nor_saved(small, tmp_path):
    (tmp_path / "s.toml").write_text('utility_formula = "sqrt(r)"')
    with pytest.raises(ValueError, match=r"s\.toml: .*formula is 'sqrt\(r\)': give a Python function"):
        load_scenario(tmp_path / "s.toml")
    scenario, path = small(utility_formula=np.sqrt), tmp_path / "net.npz"
    with pytest.raises(ValueError, match="utility has a formula"):
        save_network(network := scenario.draw(1), path)
    assert not path.exists()
    save_network(replace(network, utility=Utility()), path)
    assert np.load(path)["utility"].tolist() == [0.16, 0.8, 0.3, 0.31]
    assert_same(replace(load_network(path), utility=network.utility), network)
    with pytest.warns(UserWarning, match="own utility, so utility_formula is ignored"):
        load_network(path, scenario=Scenario(utility_formula=np.sqrt))


def test_format_1_opens_whole():
    scenario = load_scenario(V1 / "scenario.toml")
    assert scenario == Scenario(n_pairs=2, n_cellular=3, bandwidth_hz=4e5, utility_offset=0.2)
    drawn = scenario.draw(seed=1)
    for name in ("network.npz", "network.mat"):
        net = load_network(V1 / name)
        assert (net.pair_ids, net.utility) == (("tx0", "tx1"), Utility(offset=0.2))
        for field in (*GAINS, "bandwidth_hz", "rx_xy_m", "d2d_noise_mw_per_hz"):
            np.testing.assert_allclose(getattr(net, field), getattr(drawn, field), rtol=1e-10)
    table = load_sweep(V1 / "sweep.parquet")
    assert table.shape == (4, 24)
    assert Scenario(**table.attrs["scenario"]) == scenario
    np.testing.assert_allclose(table["d2d_utility"][0], allocate(drawn, "matching", 0.2).d2d_utility)


def networks_of_format_2():
    ramp = 1 + np.arange(12).reshape(2, 2, 3)
    cell = Network(
        gain_cellular=[1e-11, 2e-11, 3e-11],
        gain_d2d=1e-8 * ramp[0],
        gain_d2d_to_bs=1e-13 * ramp[1],
        gain_cellular_to_d2d=1e-14 * ramp[:, 0],
        gain_d2d_to_d2d=1e-12 * ramp,
        bandwidth_hz=[1e5, 2e5, 3e5],
        cellular_mw_per_hz=[1e-3, 2e-3, 3e-3],
        d2d_mw_per_hz=[1e-6, 2e-6],
        noise_mw_per_hz=4e-18,
        d2d_noise_mw_per_hz=8e-18,
        utility=Utility(0.2, 0.9, 0.1, 0.15),
        cellular_ids=["007", "дом", "c"],
        pair_ids=["a", "b"],
        receiver_ids=["x", "y"],
        bs_id="mast",
        bs_xy_m=[1, 2],
        cellular_xy_m=10 * ramp[0].T,
        tx_xy_m=20 * ramp[..., 0],
        rx_xy_m=20 * ramp[..., 1],
        objective="sum-rate",
        weights=[1, 2],
        min_cellular_sinr_db=[-3, 0, 3],
        min_cellular_rate_mbps=0.2,
        max_d2d_power_mw=[np.inf, 2],
        nominal_d2d_power_mw=[1, np.inf],
        gain_sources={"measured": 7, "reversed": 1, "modelled": 5, "defaulted": 0},
    )
    return {"network": cell, "matrix": Network.from_matrix(ramp[..., :1], noise_mw=0.1, power_mw=[1, 2])}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_networks_of_format_2_open_whole(suffix):
    for name, network in networks_of_format_2().items():
        assert version_of(V2 / f"{name}{suffix}") == 2
        stored = network if network.has_cellular_users else replace(network, nominal_d2d_power_mw=None)
        assert_same(load_network(V2 / f"{name}{suffix}"), stored)


def networks_of_format_3():
    cell = networks_of_format_2()["network"]
    return {"system_rate": replace(cell, objective="system-rate"), "targets": replace(cell, min_d2d_sinr_db=[-5, 12.5])}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_networks_of_format_3_open_whole_and_need_that_version(tmp_path, suffix):
    for name, network in networks_of_format_3().items():
        assert_same(load_network(V3 / f"{name}{suffix}"), network)
        save_network(network, tmp_path / f"again{suffix}")
        assert_same(load_network(tmp_path / f"again{suffix}"), network)
        assert version_of(tmp_path / f"again{suffix}") == version_of(V3 / f"{name}{suffix}") == 3


def test_the_scenario_of_format_3_opens_whole():
    assert load_scenario(V3 / "scenario.toml") == Scenario(
        n_pairs=2, objective="system-rate", min_d2d_sinr_db=[0, 10], cluster="fixed-distance"
    )


def test_the_scenario_and_the_sweep_of_format_2_open_whole():
    scenario = load_scenario(V2 / "scenario.toml")
    assert scenario == Scenario(
        n_pairs=2,
        n_cellular=3,
        bandwidth_hz=6e5,
        objective="sum-rate",
        weights=[1, 2],
        min_cellular_sinr_db=[0, 3, 6],
        min_cellular_rate_mbps=0.2,
        channel_widths="equal",
        rayleigh_by_channel=True,
        max_cellular_power_dbm=24,
    )
    table = load_sweep(V2 / "sweep.parquet")
    assert (table.attrs["format_version"], table.shape) == (2, (8, 30))
    assert Scenario(**table.attrs["scenario"]) == scenario
    assert set(table["scoring"]) == {"weighted sum rate (Mbit/s)", "weighted sum of D2D utilities"}
    assert set(table["beta"]) == {0.2, np.inf}
    for row in table.itertuples():
        result = allocate(scenario.replace(objective=row.objective).draw(1, row.drop), row.scheme, row.beta)
        assert row.score == pytest.approx(result.score)
        np.testing.assert_allclose(row.d2d_utility, result.d2d_utility)
        np.testing.assert_allclose(row.cellular_sinr_db, result.cellular_sinr_db)


PICKLED_SCENARIO = Scenario(n_pairs=3, n_cellular=4, bandwidth_hz=8e5, utility_offset=0.2)


def unpickled(release, kind):
    return pickle.loads((PICKLES[release] / f"{kind}.pickle").read_bytes())


@pytest.mark.parametrize("release", PICKLES)
def test_a_pickled_scenario_draws_the_same_drop(release):
    scenario = unpickled(release, "scenario")
    assert scenario == PICKLED_SCENARIO
    np.testing.assert_allclose(scenario.draw(1).bandwidth_hz, unpickled(release, "drop").bandwidth_hz, rtol=1e-12)


@pytest.mark.parametrize("release", PICKLES)
def test_pickled_networks_open_whole(root, release):
    example = root / "data/example"
    campus = load_scenario(example / "campus.toml")
    made_today = {
        "drop": PICKLED_SCENARIO.draw(1),
        "own_channel": PICKLED_SCENARIO.replace(d2d_channel=truth.pathloss_db).draw(1),
        "table": read_network(example / "nodes.csv", example / "links.csv", scenario=campus),
    }
    for kind, network in made_today.items():
        held = unpickled(release, kind)
        for name in (*GAINS, "gain_d2d_to_d2d"):
            np.testing.assert_allclose(getattr(held, name), getattr(network, name), rtol=1e-10)
        assert held.pair_ids == network.pair_ids
        assert allocate(held, "matching").score == pytest.approx(allocate(network, "matching").score)


@pytest.mark.parametrize("release", PICKLES)
def test_a_pickled_allocation_opens_whole(release):
    result = unpickled(release, "allocation")
    truth.assert_sound(replace(result, network=replace(result.network, utility=Utility())), 0.5)
    assert (result.score, result.history.bound[-1]) == pytest.approx((2.05000328, 2.55168861))
    assert len(result.pairs) == 3


@pytest.mark.parametrize("release", PICKLES)
def test_a_pickled_data_set_opens_whole(release):
    networks = unpickled(release, "data_set")
    assert [network.gain_d2d.tolist() for network in networks] == [[1, 4], [5, 8], [9, 12]]
