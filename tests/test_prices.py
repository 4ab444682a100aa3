"""The prices of the paper's two schemes, on cases that can be worked out by hand."""

import numpy as np
import pytest

from d2dlib import Utility, dual, relaxation

RATE_MBPS = 6.0


def slope(rate_mbps):
    """The derivative of the paper's utility, 0.16 + 0.8 ln(r - 0.3)."""
    return 0.8 / (rate_mbps - 0.3)


def two_pairs_on_one_channel(load):
    """The rates and loads of two pairs that are alike."""
    return np.full((2, 1), RATE_MBPS), np.full((2, 1), load)


@pytest.mark.parametrize(
    ("load", "share", "spectrum_price", "budget_price"),
    [
        pytest.param(0.25, 1 / 2, RATE_MBPS * slope(RATE_MBPS / 2), 0, id="spectrum is scarce"),
        pytest.param(2.0, 1 / 4, 0, RATE_MBPS * slope(RATE_MBPS / 4) / 2.0, id="budget is scarce"),
    ],
)
def test_the_relaxation_prices_only_the_scarce_limit(load, share, spectrum_price, budget_price):
    """A limit with room to spare is free. The other's price makes a share cost what it adds: p + q a = r U'(x r)."""
    shares, prices = relaxation.solve(*two_pairs_on_one_channel(load), Utility())

    np.testing.assert_allclose(shares, share, atol=1e-3)
    np.testing.assert_allclose(prices, [[spectrum_price], [budget_price]], atol=1e-2)


def test_a_price_held_at_zero_does_not_shorten_the_step():
    """Polyak's step is gap / |excess|^2, and the excess counts only the prices that can move."""
    market = dual.open_market(*two_pairs_on_one_channel(load=0.0), Utility())
    ledger = dual.open_ledger(market, 1, prices=[[1.0], [0.0]])
    dual.play(market, ledger, dual.dynamic, size=1.0, start=0, stop=1)

    request = 0.8 + 0.3 / RATE_MBPS  # where r U'(x r) is the price, 1
    excess = 2 * request - 1
    gap = ledger.depth[0]  # the first round's D is the best so far, and the target lies this far under it
    np.testing.assert_allclose(ledger.prices[1], [[1 + gap / excess], [0]])


def test_a_price_at_zero_rises_when_its_limit_is_passed():
    market = dual.open_market(*two_pairs_on_one_channel(load=0.25), Utility())
    ledger = dual.open_ledger(market, 1, prices=0.0)
    dual.play(market, ledger, dual.constant, size=0.1, start=0, stop=1)

    # Each pair asks for the whole of a free channel. That books it twice, and uses half of its budget.
    np.testing.assert_allclose(ledger.prices[1], [[0.1], [0]])
