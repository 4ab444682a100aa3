"""Arrays, TOML, and the files of every released format."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from d2dlib import Scenario, Utility, allocate, load_network, load_scenario, load_sweep, save_network

V1 = Path(__file__).with_name("formats") / "v1"  # written by release 0.1.0; never write these again
GAINS = ("gain_cellular", "gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d")


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(("n", "m"), [(3, 4), (1, 1), (0, 2), (2, 1), (1, 2)])
def test_a_network_saves_and_loads_whole(small, tmp_path, suffix, n, m):
    drawn = small(n, m, device_noise_figure_db=3, utility_scale=2).draw(1)
    named = replace(drawn, cellular_ids=["007", "дом ", "=a", ""][:m], bs_id="mast 1")
    bare = replace(drawn, d2d_noise_mw_per_hz=None, bs_xy_m=None, cellular_xy_m=None, tx_xy_m=None, rx_xy_m=None)
    for net in (named, bare):
        save_network(net, tmp_path / f"net{suffix}")
        loaded = load_network(tmp_path / f"net{suffix}")
        for field in fields(net):
            assert np.array_equal(getattr(loaded, field.name), getattr(net, field.name)), field.name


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
        "one a channel": gains | {"bandwidth_hz": 5e6},
        "upgrade d2dlib": gains | {"format_version": 3},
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
