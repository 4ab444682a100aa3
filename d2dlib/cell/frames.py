"""A network as DataFrames."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import Array

if TYPE_CHECKING:
    from .network import Network


def decibels(linear: Array) -> Any:
    """Ten times the logarithm; minus infinity for 0."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)


def pairs(network: "Network") -> pd.DataFrame:
    """A row for each pair, for `Network.pairs`."""
    columns = {
        "pair": network.pair_ids,
        "receiver": network.receiver_ids,
        "gain_db": decibels(_mean_over_channels(network.gain_d2d)),
        "gain_to_bs_db": decibels(_mean_over_channels(network.gain_d2d_to_bs)),
        "power_dbm_per_hz": decibels(network.d2d_mw_per_hz),
    }
    if network.weights is not None:
        columns["weight"] = network.weights
    return pd.DataFrame(columns)


def channels(network: "Network") -> pd.DataFrame:
    """A row for each channel, for `Network.channels`."""
    return pd.DataFrame(
        {
            "cellular": network.cellular_ids,
            "gain_db": decibels(network.gain_cellular),
            "bandwidth_hz": network.bandwidth_hz,
            "rate_alone_mbps": network.cellular_alone_mbps,
            "total_power_dbm": decibels(network.cellular_mw_per_hz * network.bandwidth_hz),
            "missed_target": network.missed_target,
        }
    )


def _mean_over_channels(gain: Array) -> Array:
    return gain if gain.ndim == 1 else gain.mean(axis=1)
