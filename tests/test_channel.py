import numpy as np
import pytest
from scipy import stats

from d2dlib import Scenario
from d2dlib.channel import los_probability, pathloss_db


@pytest.mark.parametrize(
    ("model", "los", "published_db"),
    [  # from the test suite of ns-3's 3GPP propagation loss model, at 5 GHz
        ("uma", True, [72.9380, 86.2362, 109.7252, 137.6794]),
        ("uma", False, [82.5131, 106.1356, 144.7641, 172.0753]),
        ("umi", True, [69.8591, 88.4122, 119.3114, 147.2696]),
        ("umi", False, [76.7563, 107.9432, 143.1886, 167.8617]),
    ],
)
def test_tr38901_matches_published_values(model, los, published_db):
    np.testing.assert_allclose(
        pathloss_db(model, [10, 100, 1000, 5000], los=los, carrier_ghz=5), published_db, atol=1e-3
    )


def test_lte_models():
    np.testing.assert_allclose(pathloss_db("lte-macro", [100, 1000]), [90.5, 128.1])
    np.testing.assert_allclose(pathloss_db("lte-d2d", [10, 1000]), [68, 148])


def test_sidelink_against_values_worked_from_its_formulas():
    # Free space rules at 10 m, the far branch at 100 m, and nothing is nearer than 3 m.
    np.testing.assert_allclose(pathloss_db("sidelink", [1, 3, 10, 100]), [47.98, 47.98, 58.44, 91.73], atol=0.01)
    assert pathloss_db("sidelink", 100, los=False) == pytest.approx(108.83, abs=0.01)


def test_line_of_sight_is_drawn_with_its_probability():
    np.testing.assert_allclose(los_probability("uma", [5, 18, 63]), [1, 1, 18 / 63 + (45 / 63) / np.e])
    ring = Scenario(
        n_pairs=4000, n_cellular=1, cell_radius_m=72, min_bs_distance_m=72, bs_channel="umi", bs_shadowing_db=0
    )
    clear = np.isclose(-10 * np.log10(ring.draw().gain_d2d_to_bs), pathloss_db("umi", 72))
    assert stats.binomtest(int(clear.sum()), 4000, 0.25 + 0.75 * np.exp(-2)).pvalue > 0.001


def test_rayleigh_fading_is_exponential_with_mean_one():
    faded, plain = (Scenario(rayleigh=on, bandwidth_hz=1e8).draw().gain_cellular_to_d2d for on in (True, False))
    assert stats.kstest((faded / plain).ravel(), "expon").pvalue > 0.001


def test_antenna_gain_and_noise_figures_reach_the_right_links(network):
    changed = Scenario(bs_antenna_gain_db=10, bs_noise_figure_db=10, device_noise_figure_db=20).draw(1)
    np.testing.assert_allclose(changed.gain_d2d_to_bs, 10 * network.gain_d2d_to_bs)
    np.testing.assert_allclose(changed.cellular_alone_mbps, network.cellular_alone_mbps)
    interference = network.cellular_mw_per_hz * network.gain_cellular_to_d2d
    np.testing.assert_allclose(changed.sinr_per_mw_per_hz, network.gain_d2d[:, None] / (interference + 10**-15.4))


def test_own_function(network):
    own = Scenario(d2d_channel=lambda d: 20 + 40 * np.log10(d), d2d_shadowing_db=6).draw(1)
    np.testing.assert_allclose(own.gain_cellular_to_d2d, network.gain_cellular_to_d2d)
    with pytest.raises(ValueError, match="not a gain"):
        Scenario(d2d_channel=lambda d: 0.01 * d**-4).draw()
    with pytest.raises(ValueError, match="one value for each distance"):
        Scenario(d2d_channel=lambda d: 80).draw()
