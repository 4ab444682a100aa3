"""The paper's distributed algorithm, `dual`, with a feasible allocation recovered from its rounds."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from .. import _checks as check
from .. import dual
from .._checks import Array, name_of
from ..cell.network import Network
from ..solvers.compiled import compiled
from ..solvers.fixed_power.problem import Problem
from ..solvers.fixed_power.recovery import recover
from ..solvers.proposal import Earlier, Proposal
from ..solvers.signalling import Record, earlier_prices, newest_heard


def distributed(
    network: Network,
    beta: Array,
    seed: int,
    *,
    rounds: int = 1000,
    gap_per_pair: float = 1e-3,
    step: str | dual.StepRule = "dynamic",
    step_size: float | None = None,
    recovery: str = "matching",
    history: bool = False,
    warm_start: Earlier | None = None,
    loss_probability: float = 0.0,
    max_delay_rounds: int = 0,
) -> Proposal:
    """Projected subgradient steps on the dual, with a feasible allocation recovered as the rounds double.

    Parameters
    ----------
    rounds, gap_per_pair
        Stop after this many rounds, or once the score is this near the bound. A gap of 0 plays every round.
    step, step_size
        "dynamic" is the paper's target-level rule, and `step_size` its factor, under 2. "constant" takes
        steps of `step_size`, and "diminishing" divides that by the root of the round's number. A function
        ``step(t, excess, gap)`` is a rule of your own, like those in `d2dlib.dual`.
    recovery
        "matching" is ours: the best assignment of pairs to channels that they have asked for. The paper's method,
        unaided, is "last" or "average": the requests of the last round or of all, scaled down until they fit.
    history
        Keep the prices, loads and bounds of every round.
    warm_start
        An earlier allocation, whose prices replace the paper's starting prices of 1.
    loss_probability, max_delay_rounds
        Each pair misses each broadcast with this probability, or hears it up to this many rounds late.
    """
    rounds, history = check.count("rounds", rounds, least=1), check.flag("history", history)
    check.choice("recovery", recovery, ("matching", "last", "average"))
    rate, load, scoring, unit = problem = Problem.of(network, beta)
    n, m = rate.shape
    gap_goal = n * check.number("gap_per_pair", gap_per_pair, least=0) * min(unit, scoring.mean_weight)
    play, size = _player(step, step_size, unit)

    log = Record.empty(rounds, n, m)
    market = dual.open_market(rate, load, None if scoring.linear else network.utility, scoring.weights)
    ledger = dual.open_ledger(market, rounds, spend=unit if market.curve.table.size else unit * scoring.scale)
    ledger.prices[0] = unit * ledger.prices[0] if warm_start is None else earlier_prices(warm_start, m)
    log = log._replace(prices=ledger.prices, loads=ledger.demand)
    if faulty := (loss_probability, max_delay_rounds) != (0, 0):
        ledger.heard[:] = newest_heard(rounds, n, loss_probability, max_delay_rounds, seed)
    fresh = ledger.heard.min(axis=1) == np.arange(rounds)  # answers to stale prices prove nothing

    share, score, played, bounded = np.zeros((n, m)), -inf, 0, True
    exchanged: list[Array] = []
    while played < rounds:
        start, played = played, min(max(2 * played, 16), rounds)
        play(market, ledger, size, start, played)
        if not faulty and not ledger.prices[start : played + 1].max() < 1e100 * unit:  # stale answers can do it too
            raise ValueError(
                f"the step rule {name_of(step)!r} sent the prices to infinity or NaN by round {played}: "
                "take smaller steps"
            )
        prices = ledger.prices[ledger.dual[:played].argmin()].copy()
        log.bound[start:played] = np.where(fresh, ledger.dual, inf)[start:played]
        if faulty:  # a proof then needs one exchange that everybody acknowledges
            log.bound[played - 1] = min(log.bound[played - 1], compiled(dual.dual_value)(market, prices))
            exchanged.append(prices)
        if recovery == "matching":  # a pair tells its rate on a channel when it first asks for it
            found = recover(market._replace(rate=rate * (ledger.asked > 0)), scoring, unit)
        else:
            last = (ledger.channel[:, None] == np.arange(m)) * ledger.share[:, None]
            found = dual.fit(last if recovery == "last" else ledger.asked / played, load)
            bounded = scoring.linear or np.count_nonzero(found, axis=1).max() <= 1  # D bounds one channel a pair
        found_score = scoring.total(found * rate)
        if found_score > score or recovery != "matching":
            share, score = found, found_score
        log.score[played - 1 :] = score
        if gap_goal and bounded and log.bound.min() - score <= gap_goal:
            break

    # The rounds' own D is a bound only if every answer was the best, which an edit to `dual` may have changed.
    proven = min(map(problem.one_channel_bound, (*exchanged, ledger.prices[log.bound.argmin()])))
    log.bound[:] = np.maximum(log.bound, proven if bounded else inf)
    told = int(np.count_nonzero(ledger.asked)) if recovery == "matching" else 0
    return Proposal(
        share=share,
        upper_bound=log.bound.min() if bounded else None,
        prices=prices,
        rounds=played,
        history=log.history(played, scoring.outage_score.sum()) if history else None,
        values_up=3 * n * played + n * (len(exchanged) + scoring.linear) + told,
        values_down=n + m + 2 * m * (played + len(exchanged)) + 2 * int(np.count_nonzero(share)),
    )


def _player(step: Any, step_size: float | None, unit: float) -> tuple[Callable[..., None], float]:
    """`dual.play` with its step rule, and the size of the steps. Only a user's rule keeps the rounds in Python."""
    size = step_size if step_size is None else check.number("step_size", step_size, above=0)

    def rule(t: int, *state: Any) -> float:
        return check.number(f"the step of round {t}", step(t, *state), least=0)

    def own(market: dual.Market, ledger: dual.Ledger, *steps: *tuple[float, int, int]) -> None:
        dual.play(market, ledger, rule, *steps, compiled(dual.collect))

    if callable(step):
        return own, size or 1.0
    check.choice("step", step, _RULES)
    play, usual_size = _RULES[step]
    size = size or usual_size
    if step != "dynamic":  # which finds the size of the prices by itself
        size *= unit
    elif size >= 2:
        raise ValueError(f"step_size is {size:g}: the dynamic rule converges only under 2")
    return compiled(play), size


def _dynamic(market: dual.Market, ledger: dual.Ledger, *steps: *tuple[float, int, int]) -> None:
    dual.play(market, ledger, dual.dynamic, *steps, dual.collect)


def _constant(market: dual.Market, ledger: dual.Ledger, *steps: *tuple[float, int, int]) -> None:
    dual.play(market, ledger, dual.constant, *steps, dual.collect)


def _diminishing(market: dual.Market, ledger: dual.Ledger, *steps: *tuple[float, int, int]) -> None:
    dual.play(market, ledger, dual.diminishing, *steps, dual.collect)


_RULES = {"dynamic": (_dynamic, 1.5), "constant": (_constant, 0.01), "diminishing": (_diminishing, 0.2)}
