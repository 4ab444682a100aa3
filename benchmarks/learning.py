"""The speed of the Gymnasium environment, and what Stable-Baselines3's PPO learns in it."""

import time
from collections.abc import Callable
from copy import copy
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import gymnasium
import numpy as np
import pandas as pd

from d2dlib import Network, Scenario, allocate
from d2dlib.cell.scoring import OBJECTIVES

from .common import Skipped, networks, sized

Choice = Callable[[Any, Any], Any]  # from the environment and an observation to an action

ENVIRONMENT = "d2dlib.learning:d2dlib/Underlay-v0"  # Gymnasium imports the module before the colon
LEVELS_DBM = [-10, 10, 23]

# The cell of chapter 15
SMALL_CELL = Scenario(n_pairs=5, n_cellular=3, bandwidth_hz=6e5, objective="system-rate")
BETA = 0.5


def steps_per_second(episodes: int = 400) -> pd.DataFrame:
    """At 25 x 25 with resets, in processor time. The time includes choosing a random action among those that fit."""
    rows = []
    for objective in OBJECTIVES:
        scenario = sized(25, 25).replace(objective=objective)
        env = gymnasium.make(ENVIRONMENT, scenario=scenario, power_levels_dbm=LEVELS_DBM)
        choose = partial(_at_random, np.random.default_rng(0))

        start = time.process_time()
        for episode in range(episodes):
            _gain(env, choose, seed=episode)
        seconds = time.process_time() - start

        steps = episodes * scenario.n_pairs
        rows.append({"objective": objective, "steps": steps, "steps per second": steps / seconds})
    return pd.DataFrame(rows)


def ppo(steps: int = 50_000, drops: int = 500) -> pd.DataFrame:
    """PPO with its default hyperparameters and no mask, beside two simple rules, on drops that it has not seen."""
    if find_spec("stable_baselines3") is None:
        raise Skipped("it needs Stable-Baselines3, which brings PyTorch and is no dependency of d2dlib")
    from stable_baselines3 import PPO

    env = gymnasium.make(ENVIRONMENT, scenario=SMALL_CELL, beta=BETA, power_levels_dbm=LEVELS_DBM)
    start = time.process_time()
    model = PPO("MlpPolicy", env, seed=0, device="cpu").learn(steps)
    training_s = time.process_time() - start

    def learned(env: Any, observation: Any) -> Any:
        action, _ = model.predict(observation, deterministic=True)
        return action

    # Each policy with its training time, which is NaN for a rule that needs no training.
    contestants: dict[str, tuple[Choice, float]] = {
        "random choice": (partial(_at_random, np.random.default_rng(0)), np.nan),
        f"PPO of Stable-Baselines3 {version('stable-baselines3')}": (learned, training_s),
        "best immediate reward": (_best_immediate_reward, np.nan),
    }
    unseen = list(networks(SMALL_CELL, drops))
    best_gain = sum(_optimums_gain(env, network) for network in unseen)

    rows = []
    for name, (choose, seconds) in contestants.items():
        gain = sum(_gain(env, choose, options={"network": network}) for network in unseen)
        row = {
            "policy": name,
            "training (s)": seconds,
            "drops": len(unseen),
            "part of the optimum's gain": f"{gain / best_gain:.1%}",
        }
        rows.append(row)
    return pd.DataFrame(rows)


def _gain(env: Any, choose: Choice, **start: Any) -> float:
    """The sum of one episode's rewards. The keywords go to `reset`."""
    observation, _ = env.reset(**start)
    gain = 0.0
    is_over = False
    while not is_over:
        observation, reward, is_over, _, _ = env.step(choose(env.unwrapped, observation))
        gain += reward
    return gain


def _optimums_gain(env: Any, network: Network) -> float:
    """How much more `reuse-discrete` scores on a network than if every pair is silent."""
    _, silence = env.reset(options={"network": network})  # at the start of an episode, no pair sends
    return allocate(network, "reuse-discrete", BETA, power_levels_dbm=LEVELS_DBM).score - silence["score"]


def _at_random(rng: np.random.Generator, env: Any, observation: Any) -> Any:
    """The policy that takes any of the actions that fit, each with the same chance."""
    fitting = np.flatnonzero(env.action_masks())
    return fitting[rng.integers(len(fitting))]


def _best_immediate_reward(env: Any, observation: Any) -> Any:
    """The greedy policy. It tries each action that fits on a copy of the environment, and takes the best."""

    def reward_of(action: Any) -> float:
        _, reward, *_ = copy(env).step(action)
        return reward

    return max(np.flatnonzero(env.action_masks()), key=reward_of)
