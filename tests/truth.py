"""The model written out plainly, sharing no code with the library."""

import numpy as np


def utility(rate_mbps):
    return 0.16 + 0.8 * np.log(rate_mbps - 0.3)


def score(rate_mbps):
    return utility(np.maximum(rate_mbps, 0.31)).sum(axis=-1)


def d2d_rates(net, share, power=None):
    power = net.d2d_mw_per_hz[:, None] if power is None else power
    sinr = power * net.gain_d2d[:, None] / (net.cellular_mw_per_hz * net.gain_cellular_to_d2d + net.noise_mw_per_hz)
    return (share * net.bandwidth_hz / 1e6 * np.log2(1 + sinr)).sum(axis=-1)


def cellular_rates(net, share, power=None):
    power = net.d2d_mw_per_hz[:, None] if power is None else power
    interference = (share * power * net.gain_d2d_to_bs[:, None]).sum(axis=-2)
    sinr = net.cellular_mw_per_hz * net.gain_cellular / (net.noise_mw_per_hz + interference)
    return net.bandwidth_hz / 1e6 * np.log2(1 + sinr)


def cellular_loss(net, share, power=None):
    """Infinite for a user pushed under the minimum rate."""
    rates = cellular_rates(net, share, power)
    kept = np.where(rates > 0.3, utility(np.maximum(rates, 0.3 + 1e-15)), -np.inf)
    return utility(cellular_rates(net, 0 * share)) - kept


def assert_sound(result, beta):
    net, share, power = result.network, result.share, result.d2d_mw_per_hz
    assert share.shape == power.shape == (net.n_pairs, net.n_cellular)
    assert (share >= 0).all()
    assert (share.sum(axis=0) <= 1 + 1e-9).all()
    assert (cellular_loss(net, share, power) <= np.asarray(beta) + 1e-8).all()
    rates = d2d_rates(net, share, power)
    assert abs(result.score - score(rates)) < 1e-8
    assert not share[rates < 0.31 - 1e-12].any()
    assert result.upper_bound is None or result.upper_bound >= result.score - 1e-8
