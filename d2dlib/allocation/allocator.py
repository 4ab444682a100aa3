"""The one place where a scheme is run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import MOST_PLAUSIBLE_DBM, Array, name_of, unknown, warn
from ..cell.network import Network
from ..cell.protection import budgets_computed_once
from ..schemes import ANY_KEYWORD, Scheme, check_can_solve, function_of, keywords_of, takes
from ..solvers.blas import one_thread
from ..solvers.proposal import Proposal
from .checker import ConstraintError as ConstraintError
from .checker import Rules, judge
from .estimation import estimate
from .power_warnings import warn_of_own_caps, warn_of_power
from .result import Allocation

DEFAULT_BETA = 0.5  # the margin of the paper's simulations
SETTINGS = ("beta", "seed", "gain_error_db", "backoff_db")  # what `allocate` itself takes, under every scheme
CHECKER_OPTIONS = ("max_power_dbm", "repair")  # what it also takes for a user's scheme, to check the answer by


def allocate(
    network: Network,
    scheme: Scheme = "centralized",
    beta: ArrayLike = DEFAULT_BETA,
    *,
    seed: int = 0,
    gain_error_db: float = 0.0,
    backoff_db: float = 0.0,
    **options: Any,
) -> Allocation:
    """Run a scheme on a network, check every constraint and score the result.

    Parameters
    ----------
    network
        From `Scenario.draw`, from a file, or from your own arrays.
    scheme
        A name from `SCHEMES`, or your own function that takes a network and returns (N, M) shares or a `Proposal`.
        If the function has parameters called `beta` or `seed`, it is given those too, with one beta for each channel.
    beta
        The utility that a cellular user may lose: one number for everybody, or one for each cellular user.
        This is the paper's margin. With `math.inf`, a cellular user may lose any amount.
    seed
        The seed of whatever is random: a scheme's choices, faulty signalling, and errors in the gains.
    gain_error_db, backoff_db
        The scheme sees the gains of D2D devices with a normal error, whose standard deviation is `gain_error_db`.
        As a precaution, it leaves `backoff_db` of each interference budget unused. Its answer is checked against
        the gains that it saw, but scored on the true ones. So with an error, cellular users can lose more than beta.
        With either argument, the result has no upper bound.
    **options
        The scheme's own options, which docs/schemes.md lists. For a function of yours, `max_power_dbm` is the power
        cap that its answer must keep. ``repair=True`` scales that answer down until it keeps every limit.

    Returns
    -------
    An `Allocation`, with the shares and powers, the score and any proven bound.

    Raises
    ------
    ConstraintError
        If the scheme's answer breaks a limit.

    Examples
    --------
    >>> from d2dlib import Scenario
    >>> result = allocate(Scenario(n_pairs=3).draw(seed=1), "matching")
    >>> bool(result.cellular_loss.max() <= 0.5 + 1e-9)
    True
    """
    keywords = {"beta": beta, "seed": seed, "gain_error_db": gain_error_db, "backoff_db": backoff_db, **options}
    return run_scheme(network, scheme, keywords)


def run_scheme(
    network: Network, scheme: Scheme, keywords: Mapping[str, Any], *, may_pass_cap: bool = False
) -> Allocation:
    """`allocate`, with its keywords in a mapping that has at least "beta" and "seed".

    With `may_pass_cap`, a user's scheme that passes `max_power_dbm` is not refused. `excess_over_cap` then reports it.
    """
    if not isinstance(network, Network):
        raise TypeError(f"allocate needs a Network, got {type(network).__name__}; a Scenario gives one with .draw()")
    beta = check.one_each("beta", keywords["beta"], network.n_cellular, "cellular user", infinite=True)
    beta.setflags(write=False)  # the scheme gets this array, and must not change what it is checked against
    seed = check.count("seed", keywords["seed"])
    options = {name: value for name, value in keywords.items() if name not in SETTINGS}
    _check_option_names(scheme, options)
    check_can_solve(scheme, network)
    rules = _rules(scheme, options, may_pass_cap)

    # The network as the scheme sees it. With no error and no back-off, it is the true one.
    seen = estimate(network, keywords.get("gain_error_db", 0.0), keywords.get("backoff_db", 0.0), seed)
    with budgets_computed_once(seen, beta):
        proposal = _ask(scheme, seen, options | {"beta": beta, "seed": seed})
        result = judge(seen, scheme, beta, proposal, rules)
    warn_of_power(result)
    warn_of_own_caps(network, options.get("max_power_dbm"))

    if seen is network:
        return result
    return replace(result, network=network, upper_bound=None, bound_covers=None)  # scored on the true gains


def options_of(scheme: Scheme) -> tuple[str, ...]:
    """Every keyword that `allocate` takes for this scheme; `ANY_KEYWORD` stands for any name."""
    for_checker = CHECKER_OPTIONS if callable(scheme) else ()
    return tuple(dict.fromkeys((*keywords_of(scheme), *for_checker, *SETTINGS)))  # each once, in order


def repairs(scheme: Scheme, options: Mapping[str, Any]) -> bool:
    """Whether the checker will scale this scheme's answers down until they fit."""
    if "repair" in keywords_of(scheme):  # then the name is an option of the scheme's own
        return False
    return check.flag("repair", options.get("repair", False))


def _check_option_names(scheme: Scheme, options: dict[str, Any]) -> None:
    known = options_of(scheme)
    for option in options:
        if option not in known and ANY_KEYWORD not in known:
            raise TypeError(unknown(f"option of {name_of(scheme)}", option, known))


def _rules(scheme: Scheme, options: dict[str, Any], may_pass_cap: bool) -> Rules:
    """What the checker is to enforce, from the caller's options. An implausible cap gets a warning."""
    cap_dbm = options.get("max_power_dbm")
    if cap_dbm is not None and check.number("max_power_dbm", cap_dbm) > MOST_PLAUSIBLE_DBM:
        warn(f"max_power_dbm is {cap_dbm}, which is implausible: it is in dBm, not mW")
    repair = repairs(scheme, options)
    is_users_own_cap = callable(scheme) and cap_dbm is not None
    return Rules(cap_dbm, repair, may_pass_cap=may_pass_cap and is_users_own_cap and not repair)


def _ask(scheme: Scheme, network: Network, offered: dict[str, Any]) -> Proposal:
    """Call the scheme with those of the `offered` keywords that it takes."""
    if not network.n_pairs:
        nothing: Array = np.zeros((0, network.n_cellular))
        return Proposal(share=nothing, upper_bound=network.scoring.total(nothing))

    function = function_of(scheme)
    taken = {name: value for name, value in offered.items() if takes(scheme, name)}
    if callable(scheme):  # a user's scheme keeps the threads that the user chose
        answer = function(network, **taken)
    else:
        answer = one_thread(function, network, **taken)
    return answer if isinstance(answer, Proposal) else Proposal(share=answer)
