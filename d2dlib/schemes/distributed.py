"""The paper's distributed algorithm: one channel a pair, two prices a channel."""

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..network import Network
from ..proposal import Earlier, Proposal
from ..solvers import subgradient
from ..solvers.problem import Problem
from ..solvers.recovery import recover
from ..solvers.signalling import Record, earlier_prices, newest_heard

DEFAULT_STEP_SIZE = {"dynamic": 1.5, "constant": 0.01, "diminishing": 0.2}
FIRST_RECOVERY = 16


def distributed(
    network: Network,
    beta: Array,
    seed: int,
    *,
    rounds: int = 1000,
    gap_per_pair: float = 1e-3,
    step: str = "dynamic",
    step_size: float | None = None,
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
        steps of `step_size`, and "diminishing" divides that by the root of the round's number.
    history
        Keep the prices, loads and bounds of every round.
    warm_start
        An earlier allocation, whose prices replace the paper's starting prices of 1.
    loss_probability, max_delay_rounds
        Each pair misses each broadcast with this probability, or hears it up to this many rounds late.
    """
    n, m = network.n_pairs, network.n_cellular
    rounds, history = check.count("rounds", rounds, least=1), check.flag("history", history)
    gap_goal = n * check.number("gap_per_pair", gap_per_pair, least=0)
    check.choice("step", step, subgradient.STEP_RULES)
    step_size = DEFAULT_STEP_SIZE[step] if step_size is None else check.number("step_size", step_size, above=0)
    if step == "dynamic" and step_size >= 2:
        raise ValueError(f"step_size is {step_size:g}: the dynamic rule converges only under 2")
    rule = subgradient.STEP_RULES.index(step)

    problem = Problem.of(network, beta)
    curve, load = problem.curve, problem.load
    own = subgradient.own_knowledge(problem, network.utility)
    log = Record.empty(rounds, n, m)
    log.prices[0] = 1.0 if warm_start is None else earlier_prices(warm_start, m)
    heard = newest_heard(rounds, n, loss_probability, max_delay_rounds, seed)
    state = subgradient.first_state(curve, n)
    told_rate = np.zeros((n, m))

    share, score, played, exchanges = np.zeros((n, m)), -np.inf, 0, 0
    while played < rounds:
        stop = min(max(2 * played, FIRST_RECOVERY), rounds)
        subgradient.run_rounds(problem, own, heard, rule, step_size, state, log, told_rate, played, stop)
        played = stop
        prices = log.prices[int(state[subgradient.BEST_ROUND])].copy()
        if loss_probability or max_delay_rounds:  # a proof needs one exchange that everybody acknowledges
            log.bound[stop - 1] = min(log.bound[stop - 1], subgradient.dual_value(curve, own, prices))
            exchanges += 1
        recovered, log.score[stop - 1] = recover(Problem(told_rate, load, curve), network.utility)
        if log.score[stop - 1] > score:
            share, score = recovered, log.score[stop - 1]
        if gap_goal and log.bound[:stop].min() - score <= gap_goal:
            break

    return Proposal(
        share=share,
        upper_bound=float(log.bound.min()),
        prices=prices,
        rounds=played,
        history=log.history(played, n * curve.outage_score) if history else None,
        values_up=3 * n * played + n * exchanges + int(np.count_nonzero(told_rate)),
        values_down=n + m + 2 * m * (played + exchanges) + 2 * int(np.count_nonzero(share)),
    )
