"""Ours: a Gymnasium environment in which the pairs choose, one after another, a channel and a power level.

Importing this module registers the environment as "d2dlib/Underlay-v0". docs/learning.md describes it.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks as check
from ._checks import Array, InfeasibleDropError, name_of
from .allocation.allocator import DEFAULT_BETA
from .allocation.checker import without_pairs_in_outage
from .allocation.result import Allocation
from .cell.network import Network, by_channel, fraction_of, heard_mw_per_hz
from .cell.scenario import Scenario
from .schemes.reuse_discrete import power_options_mw
from .solvers.proposal import Proposal
from .solvers.simultaneous.levels import FULL

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'd2dlib.learning needs Gymnasium, which is the extra "rl": run pip install ".[rl]" in a clone of d2dlib, '
        "or pip install gymnasium",
        name=error.name,
    ) from error

__all__ = ["Underlay"]

Observation = NDArray[np.float32]
Mask = NDArray[np.bool_]
Policy = Callable[[Observation, Mask], Any]  # it returns an action

SILENCE = 0  # the action

# An observation holds some values for each channel, and ends with the pair's place in the order and its weight.
VALUES_PER_CHANNEL = 5
VALUES_PER_PAIR = 2
PLACE = -2
WEIGHT = -1
DECADES_PER_UNIT = 4  # 40 dB, so that observed values are near 1, which suits a neural network
MOST_OBSERVED = 1e12  # its inverse is the least, and stands for anything less, such as no harm at all

TRAINING_SEEDS = (2**62, 2**63)  # the range of the drops' seeds, far above any that a person types for a test
MOST_DRAWS = 1000  # if so many drops in a row are infeasible, the scenario is at fault


@dataclass(frozen=True, eq=False)
class _Episode:
    """One drop, in which the pairs before `pair` have chosen. It never changes: `after` gives the next state."""

    sent: Allocation  # with any pairs in outage still sending
    levels_mw: Array  # (N, L)
    cap_mw: Array  # (N,)
    budget_mw_per_hz: Array  # (M,)
    pair: int = 0

    @classmethod
    def start(
        cls, network: Network, beta: Array, power_levels_dbm: ArrayLike | None, max_power_dbm: float | None
    ) -> "_Episode":
        """The state in which every pair is silent."""
        nothing = np.zeros((network.n_pairs, network.n_cellular))
        return cls(
            sent=_at_once(network, beta, nothing),
            levels_mw=power_options_mw(network, power_levels_dbm, max_power_dbm)[:, 1:],  # the first is silence
            cap_mw=network.power_cap_mw(max_power_dbm),
            budget_mw_per_hz=network.interference_budget_mw_per_hz(beta),
        )

    @property
    def network(self) -> Network:
        return self.sent.network

    @property
    def is_over(self) -> bool:
        return self.pair == self.network.n_pairs

    @cached_property
    def score(self) -> float:
        """What `allocate` would give if the remaining pairs stayed silent."""
        return without_pairs_in_outage(self.sent).score

    @cached_property
    def allowed_mw(self) -> Array:
        """(M,) the most that the next pair may send on each channel, under its cap and what is left of the budget."""
        network = self.network
        spare_mw_per_hz = np.maximum(FULL * self.budget_mw_per_hz - self.sent.interference_mw_per_hz, 0)
        gain_to_bs = network.gain_d2d_to_bs[self.pair]

        # The parts of that spare budget, and of the cap, that 1 mW takes.
        of_budget = fraction_of(gain_to_bs / network.bandwidth_hz, spare_mw_per_hz)
        of_cap = 1 / (FULL * self.cap_mw[self.pair])
        return 1 / np.maximum(of_budget, of_cap)

    @cached_property
    def mask(self) -> Mask:
        """(1 + M x L,) whether each action fits. Silence always does."""
        if self.is_over:  # a vector environment is asked for its masks then, too
            fits = np.zeros((self.network.n_cellular, self.levels_mw.shape[1]), dtype=bool)
        else:
            fits = self.levels_mw[self.pair] <= self.allowed_mw[:, None]
        return np.concatenate([[True], fits.ravel()])

    def observe(self) -> Observation:
        """What the next pair knows: some values for each channel, and then its own. After the last pair, zeros."""
        size = VALUES_PER_CHANNEL * self.network.n_cellular + VALUES_PER_PAIR
        observation = np.zeros(size, dtype=np.float32)
        if not self.is_over:
            observation[:PLACE] = _logarithm(self._channel_values()).T.ravel()  # channel by channel
            observation[PLACE] = self.pair / self.network.n_pairs
            observation[WEIGHT] = _logarithm(self.network.scoring.weights[self.pair])
        return observation

    def _channel_values(self) -> Array:
        """(VALUES_PER_CHANNEL, M) what each channel offers the next pair, and what it would cost the others."""
        network = self.network
        sent = self.sent
        at_pairs_mw = heard_mw_per_hz(network, sent.d2d_mw_per_hz) * network.bandwidth_hz
        at_bs_mw = (network.noise_mw_per_hz + sent.interference_mw_per_hz) * network.bandwidth_hz
        sinr_per_mw = network.gain_d2d[self.pair] / at_pairs_mw[self.pair]

        # The harm to a receiver is what 1 mW would add to what it hears already, as a multiple of that.
        gain_to_senders = by_channel(network.crosstalk[:, self.pair]) * sent.share
        harm_to_pairs = (gain_to_senders / at_pairs_mw).sum(axis=0)
        harm_to_bs = network.gain_d2d_to_bs[self.pair] / at_bs_mw

        cellular_snr = network.cellular_sinr(0.0)
        return np.array([sinr_per_mw, self.allowed_mw, harm_to_pairs, harm_to_bs, cellular_snr])

    def after(self, action: Any) -> "_Episode":
        """The state once the next pair has taken this action. One that does not fit counts as silence."""
        action = _checked_action(action, len(self.mask))
        sent = self.sent
        if action != SILENCE and self.mask[action]:
            sent = self._with_link(action)
        return _Episode(sent, self.levels_mw, self.cap_mw, self.budget_mw_per_hz, self.pair + 1)

    def _with_link(self, action: int) -> Allocation:
        """The allocation so far, with the next pair sending on this action's channel at its level."""
        levels_mw = self.levels_mw[self.pair]
        channel, level = divmod(action - 1, len(levels_mw))  # action 0 is silence

        mw_per_hz = self.sent.d2d_mw_per_hz.copy()
        mw_per_hz[self.pair, channel] = levels_mw[level] / self.network.bandwidth_hz[channel]
        return _at_once(self.network, self.sent.beta, mw_per_hz)


class Underlay(gymnasium.Env[Observation, Any]):
    """An episode is one drop, and a step is one pair's choice. The reward is the change in the score.

    Action 0 is silence. With L power levels, action ``1 + j * L + k`` is channel j at level k.
    A shallow copy of the environment can take steps of its own, and leaves the original as it was.

    Parameters
    ----------
    scenario
        A scenario to draw from; or your own networks, one or a sequence, which must be of one size.
    beta
        The utility that a cellular user may lose, as in `allocate`.
    power_levels_dbm
        A device's possible total powers, in rising order. By default 40, 30, 20 and 10 dB under its cap, and the cap.
    max_power_dbm
        The most that a device sends, as in the scheme "reuse-discrete".

    Examples
    --------
    >>> env = gymnasium.make("d2dlib/Underlay-v0", scenario=Scenario(n_pairs=3), power_levels_dbm=[-10, 10])
    >>> observation, info = env.reset(seed=0)
    >>> int(env.action_space.n), observation.shape
    (101, (252,))
    """

    def __init__(
        self,
        scenario: Scenario | Network | Sequence[Network],
        beta: ArrayLike = DEFAULT_BETA,
        power_levels_dbm: ArrayLike | None = None,
        max_power_dbm: float | None = None,
    ) -> None:
        self._source = [scenario] if isinstance(scenario, Network) else scenario
        self._n_pairs, self._n_channels = _size_of(self._source)
        self._beta = check.one_each("beta", beta, self._n_channels, "cellular user", infinite=True)
        self._levels_dbm = None if power_levels_dbm is None else _rising_levels_dbm(power_levels_dbm)
        self._max_power_dbm = max_power_dbm
        self._episode: _Episode | None = None

        # Starting an episode checks the other arguments now, and gives the sizes of the spaces.
        trial_episode, _ = self._draw(np.random.default_rng(0))
        self.action_space = gymnasium.spaces.Discrete(len(trial_episode.mask))
        limit = np.float32(_logarithm(MOST_OBSERVED))
        self.observation_space = gymnasium.spaces.Box(-limit, limit, trial_episode.observe().shape, np.float32)

    @property
    def network(self) -> Network:
        """The drop of this episode."""
        return self._started().network

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode on a fresh drop, or on ``options["network"]``.

        The info holds the "score" of silence, and how many infeasible drops were "redrawn".
        """
        super().reset(seed=seed)
        options = options or {}
        for name in options:
            check.choice("option of reset", name, ["network"])

        if "network" in options:
            _require_size(options["network"], (self._n_pairs, self._n_channels), 'options["network"]')
            self._episode = self._start(options["network"])
            redrawn = 0
        else:
            self._episode, redrawn = self._draw(self.np_random)
        return self._episode.observe(), {"score": self._episode.score, "redrawn": redrawn}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Let the next pair take an action.

        The info holds the "score" so far, and whether the action was "refused" for passing a budget or a cap.
        """
        before = self._started()
        if before.is_over:
            raise gymnasium.error.ResetNeeded("every pair has chosen, so the episode is over: call reset")
        after = before.after(action)
        self._episode = after

        reward = after.score - before.score
        truncated = False  # an episode always runs to its end
        info = {"score": after.score, "refused": not before.mask[operator.index(action)]}
        return after.observe(), reward, after.is_over, truncated, info

    def action_masks(self) -> Mask:
        """Whether each action fits the budgets and the pair's cap. sb3-contrib looks for a method of this name."""
        return self._started().mask.copy()

    def as_scheme(self, policy: Policy) -> Callable[..., Proposal]:
        """A scheme for `allocate` and `sweep`, in which ``policy(observation, mask)`` gives each pair's action.

        It has the policy's name and this environment's levels. Like any scheme, it gets `beta` from its caller.
        It takes networks with any number of pairs, on as many channels as here.
        """
        if not callable(policy):
            raise TypeError(f"as_scheme needs a function policy(observation, mask), got {type(policy).__name__}")

        # The scheme does not refer to the environment, or a sweep would send all its networks to every worker.
        n_channels = self._n_channels
        levels_dbm = self._levels_dbm

        def scheme(network: Network, beta: Array, max_power_dbm: float | None = self._max_power_dbm) -> Proposal:
            if network.n_cellular != n_channels:
                raise ValueError(f"this policy is for {n_channels} channels, but the network has {network.n_cellular}")
            episode = _Episode.start(network, beta, levels_dbm, max_power_dbm)
            while not episode.is_over:
                episode = episode.after(policy(episode.observe(), episode.mask.copy()))

            sent = episode.sent
            return Proposal(
                share=sent.share, d2d_mw_per_hz=sent.d2d_mw_per_hz, max_power_dbm=max_power_dbm, simultaneous=True
            )

        scheme.__name__ = name_of(policy)
        return scheme

    def _started(self) -> _Episode:
        """The present episode. Before the first `reset` there is none, which is an error."""
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("no episode has started: call reset first")
        return self._episode

    def _start(self, network: Network) -> _Episode:
        """A new episode on this network, with the environment's settings."""
        return _Episode.start(network, self._beta, self._levels_dbm, self._max_power_dbm)

    def _draw(self, rng: np.random.Generator) -> tuple[_Episode, int]:
        """An episode on a random feasible drop, and the number of infeasible ones that came before it."""
        for redrawn in range(MOST_DRAWS):
            try:
                return self._start(_random_network(self._source, rng)), redrawn
            except InfeasibleDropError as error:
                cause = error
        raise InfeasibleDropError(f"{MOST_DRAWS} drops in a row were infeasible. In the last, {cause}")


def _at_once(network: Network, beta: Array, mw_per_hz: Array) -> Allocation:
    """The allocation in which the pairs send these (N, M) densities at once. It computes their rates and score."""
    return Allocation(
        network=network,
        scheme="policy",
        beta=beta,
        share=(mw_per_hz > 0).astype(float),
        d2d_mw_per_hz=mw_per_hz,
        simultaneous=True,
        upper_bound=None,
        prices=None,
        rounds=0,
        history=None,
        values_up=0,
        values_down=0,
        fallbacks=0,
    )


def _random_network(source: Scenario | Sequence[Network], rng: np.random.Generator) -> Network:
    if isinstance(source, Scenario):
        return source.draw(seed=int(rng.integers(*TRAINING_SEEDS)))
    return source[int(rng.integers(len(source)))]


def _logarithm(linear: Any) -> Any:
    """A value as it is observed: held within limits, and then in units of 40 dB."""
    within_limits = np.minimum(np.maximum(linear, 1 / MOST_OBSERVED), MOST_OBSERVED)
    return np.log10(within_limits) / DECADES_PER_UNIT


def _checked_action(action: Any, n_actions: int) -> int:
    try:
        number = operator.index(action)
    except TypeError:
        raise ValueError(f"an action is one whole number from 0 to {n_actions - 1}, got {action!r:.60}") from None
    if not 0 <= number < n_actions:
        raise ValueError(f"action {number} is outside the action space, which runs from 0 to {n_actions - 1}")
    return number


def _rising_levels_dbm(power_levels_dbm: ArrayLike) -> Array:
    """The levels, which must rise. Actions number them from the lowest, so any other order would mislead the user."""
    levels_dbm = check.array("power_levels_dbm", power_levels_dbm)
    if (np.diff(levels_dbm.ravel()) <= 0).any():
        raise ValueError(f"power_levels_dbm must be in rising order, with no level twice, got {levels_dbm.tolist()}")
    return levels_dbm


def _size_of(source: Any) -> tuple[int, int]:
    """The numbers of pairs and of channels that all drops of a scenario, or of a sequence of networks, have."""
    if isinstance(source, Scenario):
        size = (source.n_pairs, source.n_cellular)
    elif isinstance(source, Sequence) and not isinstance(source, str):
        size = _size_of_networks(source)
    else:
        raise TypeError(f"scenario must be a Scenario, a Network or a list of networks, got {type(source).__name__}")

    n_pairs, _ = size
    if not n_pairs:
        raise ValueError("there are no D2D pairs, so an episode would have no steps")
    return size


def _size_of_networks(networks: Sequence[Network]) -> tuple[int, int]:
    """The numbers of pairs and of channels, which all the feasible networks must have in common."""
    size = None
    for number in range(len(networks)):  # by index, since a sequence may draw each one on request, and fail
        try:
            network = networks[number]
        except InfeasibleDropError:  # an episode that meets it draws again, and counts it
            continue
        size = _require_size(network, size, f"network {number}")
    if size is None:
        raise ValueError("the sequence of networks is empty, or none of them is feasible for its cellular users")
    return size


def _require_size(network: Any, wanted: tuple[int, int] | None, name: str) -> tuple[int, int]:
    """The network's numbers of pairs and of channels, which must be those `wanted` if any are."""
    if not isinstance(network, Network):
        raise TypeError(f"{name} must be a Network, got {type(network).__name__}")
    size = (network.n_pairs, network.n_cellular)
    if wanted is not None and size != wanted:
        raise ValueError(
            f"{name} has {size[0]} pairs x {size[1]} channels, where the others have {wanted[0]} x {wanted[1]}: "
            "make one environment for each size"
        )
    return size


gymnasium.register("d2dlib/Underlay-v0", entry_point="d2dlib.learning:Underlay")
