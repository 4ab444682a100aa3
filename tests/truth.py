"""The model written out plainly, sharing no arithmetic with the library."""

import numpy as np

from d2dlib.schemes import CATALOGUE

TURNS = tuple(name for name, entry in CATALOGUE.items() if not entry.sends_at_once)


def utility(rate_mbps):
    return 0.16 + 0.8 * np.log(rate_mbps - 0.3)


def score(rate_mbps, net=None):
    weights = 1 if net is None or net.weights is None else net.weights
    linear = net is not None and net.objective == "sum-rate"
    return (weights * (rate_mbps if linear else utility(np.maximum(rate_mbps, 0.31)))).sum(axis=-1)


def _columns(gain):
    return gain if gain.ndim == 2 else gain[:, None]


def d2d_rates(net, share, power=None):
    power = net.d2d_mw_per_hz[:, None] if power is None else power
    sinr = power * _columns(net.gain_d2d) / (net.cellular_mw_per_hz * net.gain_cellular_to_d2d + net.noise_mw_per_hz)
    return (share * net.bandwidth_hz / 1e6 * np.log2(1 + sinr)).sum(axis=-1)


def cellular_sinr(net, share, power=None):
    power = net.d2d_mw_per_hz[:, None] if power is None else power
    interference = (share * power * _columns(net.gain_d2d_to_bs)).sum(axis=-2)
    return net.cellular_mw_per_hz * net.gain_cellular / (net.noise_mw_per_hz + interference)


def cellular_rates(net, share, power=None):
    return net.bandwidth_hz / 1e6 * np.log2(1 + cellular_sinr(net, share, power))


def cellular_loss(net, share, power=None):
    """Infinite for a user pushed under the minimum rate."""
    rates = cellular_rates(net, share, power)
    kept = np.where(rates > 0.3, utility(np.maximum(rates, 0.3 + 1e-15)), -np.inf)
    return utility(np.maximum(cellular_rates(net, 0 * share), 0.3 + 1e-15)) - kept


def protected(net, share, beta, power=None):
    """Whether each user is within beta, and keeps its targets or else its whole channel."""
    sinr, rates = cellular_sinr(net, share, power), cellular_rates(net, share, power)
    on_target = np.ones(sinr.shape, dtype=bool)
    if net.min_cellular_sinr_db is not None:
        on_target &= 10 * np.log10(sinr) >= net.min_cellular_sinr_db - 1e-8
    if net.min_cellular_rate_mbps is not None:
        on_target &= rates >= net.min_cellular_rate_mbps - 1e-8
    untouched = sinr == cellular_sinr(net, 0 * share)
    return (on_target | untouched) & (cellular_loss(net, share, power) <= np.asarray(beta) + 1e-8)


def assert_sound(result, beta):
    """For pairs that take turns."""
    net, share, power = result.network, result.share, result.d2d_mw_per_hz
    assert share.shape == power.shape == (net.n_pairs, net.n_cellular)
    assert (share >= 0).all()
    assert (share.sum(axis=0) <= 1 + 1e-9).all()
    assert protected(net, share, beta, power).all()
    rates = d2d_rates(net, share, power)
    assert abs(result.score - score(rates, net)) < 1e-8
    assert net.objective == "sum-rate" or not share[rates < 0.31 - 1e-12].any()
    assert result.upper_bound is None or result.upper_bound >= result.score - 1e-8


def owners(n, m):
    """Every way to give each channel to one pair or to none, as (ways, N, M) shares."""
    return np.eye(n + 1)[np.indices([n + 1] * m).reshape(m, -1).T][..., :n].transpose(0, 2, 1)


def pathloss_db(distance_m):
    """A channel function that a pickle can name."""
    return 25 + 38 * np.log10(distance_m)
