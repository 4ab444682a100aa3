"""Networks of links on one channel, and the simple methods that power-control and scheduling papers try on them.

`snr[i, k]` is the SNR at receiver i of transmitter k at full power. Its diagonal is called `direct`, and the rest
`cross`. Powers at a receiver are in units of its noise. Nothing here uses d2dlib.
"""

import numpy as np

# The street: line of sight at 2.4 GHz, on a channel of 5 MHz.
SIDE_M = 500
BREAKPOINT_M = 72  # the path loss rises by 20 dB a decade up to here, and by 40 from here on
LOSS_AT_BREAKPOINT_DB = 77.2
POWER_DBM = 40
NOISE_DBM = -102
CAPACITY_GAP_DB = 6  # how far a real code falls short of Shannon's rate
ANTENNA_GAIN_DB = 2.5  # towards a link's own receiver

LONE_STARTS = 10
FPLINQ_ROUNDS = 100
LEAST_POWER = 1e-100  # a power of 0 could never rise again
LEAST_GAIN = 1e-9  # a flip that gains less is put down to rounding


def rayleigh(rng: np.random.Generator, n: int, snr_db: float) -> np.ndarray:
    """The Gaussian interference channel: every gain has the same mean."""
    return rng.exponential(size=(n, n)) * 10 ** (snr_db / 10)


def street(rng: np.random.Generator, n: int, shortest_m: float, longest_m: float) -> np.ndarray:
    """Links of random length and direction in a square. Positions are complex numbers."""
    tx = SIDE_M * (rng.random(n) + 1j * rng.random(n))
    length_m = rng.uniform(shortest_m, longest_m, n)
    direction = np.exp(2j * np.pi * rng.random(n))
    rx = tx + length_m * direction

    distance_m = np.maximum(abs(rx[:, None] - tx), 1)
    db_per_decade = np.where(distance_m > BREAKPOINT_M, 40, 20)
    loss_db = LOSS_AT_BREAKPOINT_DB + db_per_decade * np.log10(distance_m / BREAKPOINT_M)
    loss_db += (CAPACITY_GAP_DB - ANTENNA_GAIN_DB) * np.eye(n)  # only on each link's own path
    return 10 ** ((POWER_DBM - NOISE_DBM - loss_db) / 10)


def baseline(snr: np.ndarray) -> float:
    """The best sum rate of single flips, from FPLinQ and from each of the ten strongest links alone."""
    direct = snr.diagonal()
    cross = snr - np.diag(direct)
    strongest = np.argsort(-direct)[:LONE_STARTS]
    # Row k of the identity matrix has link k on, and all others off.
    starts = [_fplinq(snr, direct, cross), *np.eye(len(snr))[strongest]]

    sum_rates = []
    for start in starts:
        on = _flip_while_it_gains(direct, cross, start)
        sinr = direct * on / (1 + cross @ on)
        sum_rates.append(np.log2(1 + sinr).sum())
    return max(sum_rates)


def _fplinq(snr: np.ndarray, direct: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Closed-form fractional programming for the powers, as fractions of the full one, rounded to 1 or 0."""
    power = np.ones(len(snr))
    for _ in range(FPLINQ_ROUNDS):
        signal = direct * power
        heard = 1 + cross @ power  # noise and interference
        harm = signal / (heard * (heard + signal))  # the rate that a receiver loses to a unit more of it
        # A link's amplitude grows by the ratio of what its power buys to what it costs at all receivers.
        benefit = direct / heard
        cost = harm @ snr
        power = np.clip(power * (benefit / cost) ** 2, LEAST_POWER, 1)
    return np.where(power > 0.25, 1.0, 0.0)  # on, if over half of the full amplitude


def _flip_while_it_gains(direct: np.ndarray, cross: np.ndarray, on: np.ndarray) -> np.ndarray:
    """Switch the one link that gains most, until none gains. `on` holds 1 or 0 for each link, and is changed."""
    while True:
        live = np.flatnonzero(on)
        change = 1 - 2 * on  # what a flip adds to `on`
        heard = 1 + cross @ on
        rate_if_on = np.log1p(direct / heard)

        # Column k is for a flip of link k. Rounding must not take what a receiver hears under its noise.
        heard_after = np.maximum(heard[live, None] + cross[live] * change, 1)
        live_rate_after = np.log1p(direct[live, None] / heard_after).sum(axis=0)
        gain = live_rate_after - rate_if_on[live].sum() + change * rate_if_on

        best = gain.argmax()
        if gain[best] <= LEAST_GAIN:
            return on
        on[best] += change[best]
