"""The one place where a scheme is run."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import listing, unknown, warn
from ..cell.network import Network
from ..schemes import NEED_THE_LOGARITHM, Scheme, function_of, keywords_of, name_of, takes
from ..solvers.blas import one_thread
from ..solvers.proposal import Proposal
from .checker import ConstraintError as ConstraintError
from .checker import judge
from .estimation import estimate
from .result import Allocation

_FOR_OWN_SCHEMES = ("max_power_dbm", "repair")


def allocate(
    network: Network,
    scheme: Scheme = "centralized",
    beta: ArrayLike = 0.5,
    *,
    seed: int = 0,
    gain_error_db: float = 0.0,
    backoff_db: float = 0.0,
    **options: Any,
) -> Allocation:
    """Run a scheme on a network, check every constraint and score the result.

    Parameters
    ----------
    scheme
        A name from `SCHEMES`, or a function from a network to (N, M) shares or a `Proposal`.
        The function is also given `beta` (one a channel) and `seed` if it names them.
    beta
        The utility that a cellular user may lose: a number, or one a cellular user. `math.inf` sets no margin.
    seed
        For whatever is random: a scheme's choices, faulty signalling, errors in the gains.
    gain_error_db, backoff_db
        The scheme sees the gains of D2D devices with a normal error of `gain_error_db`, and leaves
        `backoff_db` of each interference budget unused. Its answer is checked against what it saw and scored
        on the true gains, so with an error cellular users can lose more than beta. Neither leaves a bound.
    **options
        The scheme's own; docs/schemes.md lists them. For a function of yours, `max_power_dbm` is the cap that its
        answer must keep, and ``repair=True`` scales that answer down until it keeps every limit.

    Examples
    --------
    >>> from d2dlib import Scenario
    >>> result = allocate(Scenario(n_pairs=3).draw(seed=1), "matching")
    >>> bool(result.cellular_loss.max() <= 0.5 + 1e-9)
    True
    """
    if not isinstance(network, Network):
        raise TypeError(f"allocate needs a Network, got {type(network).__name__}; a Scenario gives one with .draw()")
    margin = check.one_each("beta", beta, network.n_cellular, "cellular user", infinite=True)
    margin.setflags(write=False)
    function, name, is_own = function_of(scheme), name_of(scheme), callable(scheme)
    keywords = keywords_of(scheme)
    known = dict.fromkeys((*keywords, *_FOR_OWN_SCHEMES * is_own, "beta", "seed", "gain_error_db", "backoff_db"))
    for option in options:
        if option not in known and "**" not in known:
            raise TypeError(unknown(f"option of {name}", option, known))
    if scheme in NEED_THE_LOGARITHM and network.objective == "utility" and not network.utility.logarithm:
        raise ValueError(
            f"{name} has the logarithm built in, and this utility is another formula: "
            f"use a scheme other than {listing(NEED_THE_LOGARITHM)}"
        )
    cap_dbm = options.get("max_power_dbm")
    if cap_dbm is not None and check.number("max_power_dbm", cap_dbm) > 50:
        warn(f"max_power_dbm is {cap_dbm}, which is implausible: it is in dBm, not mW")
    repair = "repair" not in keywords and check.flag("repair", options.get("repair", False))
    seed = check.count("seed", seed)
    options |= {"beta": margin, "seed": seed}
    options = {key: value for key, value in options.items() if takes(scheme, key)}

    seen = estimate(network, gain_error_db, backoff_db, seed)
    if not network.n_pairs:
        answer = Proposal(share=network.link_rate_mbps, upper_bound=0.0)
    else:
        answer = function(seen, **options) if is_own else one_thread(function, seen, **options)
    proposal = answer if isinstance(answer, Proposal) else Proposal(share=answer)
    result = judge(seen, scheme, margin, proposal, cap_dbm, repair)
    _warn_of_power(result)
    return result if seen is network else replace(result, network=network, upper_bound=None, bound_covers=None)


def _warn_of_power(result: Allocation) -> None:
    """Name the pairs that send more than the user gave them, although no constraint is broken."""
    network = result.network
    cause, mend = "this scheme's cap is higher", "Set max_power_dbm to that power"
    if result.max_power_dbm is None:
        cause, mend = "it counts in each power_bandwidth_hz", "For a device's whole power, use total_power_dbm"
    doubts = (
        (network.nominal_d2d_power_mw, 2 if network.has_cellular_users else 1, cause, mend),
        (network.max_d2d_power_mw, 1, "their fixed power is over it", "Lower d2d_mw_per_hz"),
    )
    for typed_mw, leeway, cause, mend in doubts:
        if typed_mw is not None and (loud := np.flatnonzero(result.d2d_power_mw > 1.000001 * leeway * typed_mw)).size:
            each = (f"{network.pair_ids[i]} ({result.d2d_power_mw[i]:.3g} mW for {typed_mw[i]:.3g} mW)" for i in loud)
            warn(f"pairs radiate more than the power typed, since {cause}: {listing(each, most=3)}. {mend}")
