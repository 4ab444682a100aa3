"""Networks of links on one channel, and the simple methods that power-control and scheduling papers try on them.

`snr[i, k]` is the SNR at receiver i of transmitter k at full power. Nothing here uses d2dlib.
"""

import numpy as np


def rayleigh(rng: np.random.Generator, n: int, snr_db: float) -> np.ndarray:
    """The Gaussian interference channel: every gain has the same mean."""
    return rng.exponential(size=(n, n)) * 10 ** (snr_db / 10)


def street(rng: np.random.Generator, n: int, shortest_m: float, longest_m: float) -> np.ndarray:
    """Links in a square of 500 m: line of sight with two slopes at 2.4 GHz, 40 dBm on 5 MHz, and a gap of 6 dB."""
    tx = 500 * (rng.random(n) + 1j * rng.random(n))
    rx = tx + rng.uniform(shortest_m, longest_m, n) * np.exp(2j * np.pi * rng.random(n))
    over_knee = np.maximum(abs(rx[:, None] - tx), 1) / 72
    loss_db = 77.2 + np.where(over_knee > 1, 40, 20) * np.log10(over_knee) + (6 - 2.5) * np.eye(n)
    return 10 ** ((40 + 102 - loss_db) / 10)


def baseline(snr: np.ndarray) -> float:
    """The best sum rate of single flips, from FPLinQ and from each of the ten strongest links alone."""
    direct = snr.diagonal()
    cross = snr - np.diag(direct)
    starts = [_fplinq(snr, direct, cross), *np.eye(len(snr))[np.argsort(-direct)[:10]]]
    ends = (_flipped(direct, cross, start) for start in starts)
    return max(np.log2(1 + direct * on / (1 + cross @ on)).sum() for on in ends)


def _fplinq(snr: np.ndarray, direct: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """100 rounds of closed-form fractional programming, rounded to on or off."""
    power = np.ones(len(snr))
    for _ in range(100):
        signal, heard = direct * power, 1 + cross @ power
        power = np.clip(power * (direct / heard / (signal / (heard * (heard + signal)) @ snr)) ** 2, 1e-100, 1)
    return 1.0 * (power > 0.25)


def _flipped(direct: np.ndarray, cross: np.ndarray, on: np.ndarray) -> np.ndarray:
    """Switch the one link that gains most, until none gains."""
    while True:
        live, sign, heard = np.flatnonzero(on), 1 - 2 * on, 1 + cross @ on
        own = np.log1p(direct / heard)
        others = np.log1p(direct[live, None] / np.maximum(heard[live, None] + cross[live] * sign, 1)).sum(axis=0)
        gain = others - own[live].sum() + sign * own
        if gain.max() <= 1e-9:
            return on
        on[gain.argmax()] += sign[gain.argmax()]
