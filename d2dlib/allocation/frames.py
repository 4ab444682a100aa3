"""An allocation as DataFrames."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._checks import Array
from ..cell.frames import decibels

if TYPE_CHECKING:
    from .result import Allocation


def pairs(result: "Allocation") -> pd.DataFrame:
    """A row for each pair, for `Allocation.pairs`."""
    network = result.network
    score_column = "weighted_rate_mbps" if network.scoring.linear else "utility"  # a linear score sums rates
    columns = {
        "pair": network.pair_ids,
        "receiver": network.receiver_ids,
        "served": result.served,
        "rate_mbps": result.d2d_rate_mbps,
        score_column: result.d2d_utility,
        "n_channels": np.count_nonzero(result.share, axis=1),
        "power_mw": result.d2d_power_mw,
    }
    if network.weights is not None:
        columns["weight"] = network.weights
    columns["why_unserved"] = _why_unserved(result)
    return pd.DataFrame(columns)


def channels(result: "Allocation") -> pd.DataFrame:
    """A row for each channel, for `Allocation.channels`."""
    alone = result.network.channels  # the table of the cellular users with no D2D
    # Pairs that send at once all use the same spectrum.
    spectrum_used = result.share.max(axis=0, initial=0) if result.simultaneous else result.share.sum(axis=0)
    return alone[["cellular", "bandwidth_hz", "rate_alone_mbps"]].assign(
        rate_mbps=result.cellular_rate_mbps,
        utility_loss=result.cellular_loss,
        beta=result.beta,
        spectrum_used=spectrum_used,
        budget_used=result.budget_used,
        n_pairs=np.count_nonzero(result.share, axis=0),
        total_power_dbm=alone["total_power_dbm"],
        sinr_db=result.cellular_sinr_db,
        missed_target=alone["missed_target"],
    )


def shares(result: "Allocation") -> pd.DataFrame:
    """A row for each share that is not zero, for `Allocation.shares`."""
    network = result.network
    pair, channel = np.nonzero(result.share)
    share = result.share[pair, channel]
    return pd.DataFrame(
        {
            "pair": [network.pair_ids[i] for i in pair],
            "cellular": [network.cellular_ids[j] for j in channel],
            "share": share,
            "bandwidth_hz": share * network.bandwidth_hz[channel],
            "d2d_mw_per_hz": result.d2d_mw_per_hz[pair, channel],
            "rate_mbps": result.share_rate_mbps[pair, channel],
            "sinr_db": decibels(result.sinr[pair, channel]),
        }
    )


def _why_unserved(result: "Allocation") -> list[str]:
    """For each pair, the first obstacle that would stop it even with no other pair in the cell."""
    serves = result.network.scoring.serves
    unlimited_mbps, budgeted_mbps = _rates_alone_mbps(result)
    power = "at its fixed power" if result.max_power_dbm is None else "at full power"
    has_any_budget = result.network.interference_budget_mw_per_hz(result.beta).any()

    def reason(i: int) -> str:
        whole_band_mbps = unlimited_mbps[i].sum()
        within_budgets_mbps = budgeted_mbps[i].sum()
        one_channel_mbps = budgeted_mbps[i].max()
        # A link under its pair's SINR target has a rate of 0.
        if whole_band_mbps == 0 and result.network.min_d2d_sinr_db is not None:
            return f"it misses its target of {result.network.min_d2d_sinr_db[i]:g} dB on every channel {power}"
        if not serves(whole_band_mbps):
            return f"its link is too weak: at most {whole_band_mbps:.2g} Mbit/s on the whole band {power}"
        if within_budgets_mbps == 0 and not has_any_budget:
            return "no cellular user has any budget: each has a beta of 0, or misses its target even with no D2D"
        if not serves(within_budgets_mbps):
            return (
                "it is too loud at the base station: "
                f"the cellular users' budgets leave it at most {within_budgets_mbps:.2g} Mbit/s"
            )
        if not serves(one_channel_mbps):
            return (
                f"it needs several channels, since one gives at most {one_channel_mbps:.2g} Mbit/s, "
                "and the scheme gave too few"
            )
        if result.network.scoring.counts_cellular:
            return "it could be served alone, but the scheme preferred other pairs, or the rate of the cellular users"
        return "it could be served alone, but the scheme gave it too little or preferred other pairs"

    return ["" if served else reason(i) for i, served in enumerate(result.served)]


def _rates_alone_mbps(result: "Allocation") -> tuple[Array, Array]:
    """(N, M) each link's rate if its pair had the channel to itself: without the budget, and within it."""
    network = result.network
    if result.max_power_dbm is None:  # the scheme used the fixed powers
        return network.link_rate_mbps, network.link_rate_mbps * network.largest_share(result.beta)
    full_mw_per_hz = network.power_cap_mw(result.max_power_dbm)[:, None] / network.bandwidth_hz
    allowed_mw_per_hz = network.largest_mw_per_hz(result.beta, result.max_power_dbm)
    return network.link_rate_at_mbps(full_mw_per_hz), network.link_rate_at_mbps(allowed_mw_per_hz)
