"""Networks and allocations as DataFrames."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import Array

if TYPE_CHECKING:
    from ..allocation.result import Allocation
    from .network import Network


def decibels(linear: Array) -> Any:
    """Ten times the logarithm; minus infinity for 0."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)


def network_pairs(network: "Network") -> pd.DataFrame:
    """`Network.pairs`."""
    within, to_bs = (g if g.ndim == 1 else g.mean(axis=1) for g in (network.gain_d2d, network.gain_d2d_to_bs))
    return pd.DataFrame(
        {
            "pair": network.pair_ids,
            "receiver": network.receiver_ids,
            "gain_db": decibels(within),
            "gain_to_bs_db": decibels(to_bs),
            "power_dbm_per_hz": decibels(network.d2d_mw_per_hz),
            **_weights(network),
        }
    )


def network_channels(network: "Network") -> pd.DataFrame:
    """`Network.channels`."""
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


def pairs(result: "Allocation") -> pd.DataFrame:
    """`Allocation.pairs`."""
    return result.network.pairs[["pair", "receiver"]].assign(
        served=result.served,
        rate_mbps=result.d2d_rate_mbps,
        **{"weighted_rate_mbps" if result.network.scoring.linear else "utility": result.d2d_utility},
        n_channels=np.count_nonzero(result.share, axis=1),
        power_mw=result.d2d_power_mw,
        **_weights(result.network),
        why_unserved=_why_unserved(result),
    )


def channels(result: "Allocation") -> pd.DataFrame:
    """`Allocation.channels`."""
    alone = result.network.channels
    return alone[["cellular", "bandwidth_hz", "rate_alone_mbps"]].assign(
        rate_mbps=result.cellular_rate_mbps,
        utility_loss=result.cellular_loss,
        beta=result.beta,
        spectrum_used=result.share.max(axis=0, initial=0) if result.simultaneous else result.share.sum(axis=0),
        budget_used=result.budget_used,
        n_pairs=np.count_nonzero(result.share, axis=0),
        total_power_dbm=alone["total_power_dbm"],
        sinr_db=result.cellular_sinr_db,
        missed_target=alone["missed_target"],
    )


def shares(result: "Allocation") -> pd.DataFrame:
    """`Allocation.shares`."""
    network = result.network
    pair, channel = links = np.nonzero(result.share)
    return pd.DataFrame(
        {
            "pair": [network.pair_ids[i] for i in pair],
            "cellular": [network.cellular_ids[j] for j in channel],
            "share": result.share[links],
            "bandwidth_hz": result.share[links] * network.bandwidth_hz[channel],
            "d2d_mw_per_hz": result.d2d_mw_per_hz[links],
            "rate_mbps": result.share_rate_mbps[links],
            "sinr_db": decibels(result.sinr[links]),
        }
    )


def _weights(network: "Network") -> dict[str, Array]:
    return {} if network.weights is None else {"weight": network.weights}


def _why_unserved(result: "Allocation") -> list[str]:
    """For each pair, the first obstacle that would stop it even with no other pair in the cell."""
    network, serves = result.network, result.network.scoring.serves
    if result.max_power_dbm is None:
        free, power = network.link_rate_mbps, "at its fixed power"
        allowed = free * network.largest_share(result.beta)
    else:
        full = network.power_cap_mw(result.max_power_dbm)[:, None] / network.bandwidth_hz
        free, power = network.link_rate_at_mbps(full), "at full power"
        allowed = network.link_rate_at_mbps(network.largest_mw_per_hz(result.beta, result.max_power_dbm))

    def reason(i: int) -> str:
        if not serves(most := free[i].sum()):
            return f"its link is too weak: at most {most:.2g} Mbit/s on the whole band {power}"
        if not allowed[i].any() and not network.interference_budget_mw_per_hz(result.beta).any():
            return "no cellular user has any budget: each has a beta of 0, or misses its target even with no D2D"
        if not serves(most := allowed[i].sum()):
            return f"it is too loud at the base station: the cellular users' budgets leave it at most {most:.2g} Mbit/s"
        if not serves(most := allowed[i].max()):
            return f"it needs several channels, since one gives at most {most:.2g} Mbit/s, and the scheme gave too few"
        return "it could be served alone, but the scheme gave it too little or preferred other pairs"

    return ["" if served else reason(i) for i, served in enumerate(result.served)]
