"""The Gymnasium environment against `allocate`, enumeration and values worked out by hand."""

import itertools
import math
import subprocess
import sys
import warnings
import zlib
from copy import copy
from dataclasses import replace

import gymnasium
import matplotlib.pyplot as plt
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from notebook_cells import cells_of, run_cell

from d2dlib import (
    ConstraintError,
    InfeasibleDropError,
    Network,
    Proposal,
    Scenario,
    allocate,
    load_networks,
    sweep,
)

ENVIRONMENT = "d2dlib.learning:d2dlib/Underlay-v0"
OBJECTIVES = ("utility", "sum-rate", "system-rate")
LEVELS_DBM = [-10, 10, 23]
CELL = Scenario(n_pairs=5, n_cellular=3, bandwidth_hz=6e5)
CROWDED = CELL.replace(cell_radius_m=150, d2d_radius_m=60)  # here a pair often pushes another into outage


def make(scenario=CELL, **options):
    return gymnasium.make(ENVIRONMENT, scenario=scenario, **{"power_levels_dbm": LEVELS_DBM} | options)


def silent(observation, mask):
    return 0


def loudest(observation, mask):
    return np.flatnonzero(mask)[-1]


def reckless(observation, mask):
    """An arbitrary action that ignores the mask, and is always the same for the same observation."""
    return zlib.crc32(observation.tobytes()) % len(mask)


def careful(observation, mask):
    fitting = np.flatnonzero(mask)
    return fitting[reckless(observation, fitting)]


def play(env, policy, **start):
    """One episode's rewards, and its infos from the reset on."""
    observation, info = env.reset(**start)
    rewards = []
    infos = [info]
    is_over = False
    while not is_over:
        observation, reward, is_over, truncated, info = env.step(policy(observation, env.unwrapped.action_masks()))
        assert observation in env.observation_space
        assert not truncated
        rewards.append(reward)
        infos.append(info)
    return rewards, infos


# Gymnasium's own rules


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_it_passes_gymnasiums_checker(objective):
    check_env(make(CELL.replace(objective=objective)).unwrapped)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_vector_environment_plays_the_same_episodes(mode):
    options = {"vector_kwargs": {"context": "spawn"}} if mode == "async" else {}
    envs = gymnasium.make_vec(ENVIRONMENT, 2, mode, scenario=CELL, power_levels_dbm=LEVELS_DBM, **options)
    try:
        observations, _ = envs.reset(seed=[3, 4])
        rewards = []
        for _ in range(2 * CELL.n_pairs):  # into a second episode
            actions = list(map(loudest, observations, envs.call("action_masks")))
            observations, reward, *_ = envs.step(actions)
            rewards.append(reward)
    finally:
        envs.close()

    alone = [play(make(), loudest, seed=seed)[0] for seed in (3, 4)]
    np.testing.assert_allclose(np.transpose(rewards[: CELL.n_pairs]), alone)
    assert np.any(rewards[CELL.n_pairs :])


def test_a_seed_repeats_a_run_of_episodes():
    def two_episodes(seed):
        env = make()
        return play(env, careful, seed=seed), play(env, careful)

    first, second = two_episodes(1)
    assert (first, second) == two_episodes(1)
    assert first != second
    assert first != two_episodes(2)[0]


def test_training_drops_are_not_those_of_typed_seeds():
    env = make()
    typed = {CELL.draw(seed, drop).gain_d2d[0] for seed in range(5) for drop in range(5)}
    for seed in range(5):
        env.reset(seed=seed)
        assert env.unwrapped.network.gain_d2d[0] not in typed


def test_a_copy_looks_ahead_and_changes_nothing():
    env = make().unwrapped
    env.reset(seed=0)
    foreseen = copy(env).step(1)
    copy(env).step(4)
    env.action_masks()[:] = False
    assert data_equivalence(env.step(1), foreseen)
    assert foreseen[1] > 0


# Rewards


def without_cellular_users(rng):
    gain = rng.exponential(size=(5, 5, 3)) * np.where(np.eye(5), 1, 0.1)[..., None]
    return Network.from_matrix(gain, noise_mw=0.1, bandwidth_hz=2e5, power_mw=5)


def drawn(rng, scenario=CROWDED, **changes):
    return scenario.replace(**changes).draw(seed=int(rng.integers(1000)))


# For each kind of problem, its beta and a function from a random generator to a network.
PROBLEMS = {
    "plain": (0.5, lambda rng: drawn(rng, CELL)),
    "crowded": (math.inf, drawn),
    "targets": (math.inf, lambda rng: drawn(rng, min_d2d_sinr_db=rng.uniform(0, 20, 5), min_cellular_sinr_db=5)),
    "weights": (2, lambda rng: drawn(rng, weights=rng.uniform(0.1, 5, 5))),
    "fading by channel": (2, lambda rng: drawn(rng, rayleigh_by_channel=True)),
    "zero budgets": ([0, 2, 0], drawn),
    "own caps": (math.inf, lambda rng: replace(drawn(rng), max_d2d_power_mw=[200, 10, 0.01, 5, 100])),
    "no cellular users": (0.5, without_cellular_users),
    "another utility": (2, lambda rng: drawn(rng, utility_formula=np.sqrt)),
}


@pytest.mark.filterwarnings("ignore:.*power_levels_dbm")  # some of them pass the pairs' own caps
@pytest.mark.parametrize("levels_dbm", [LEVELS_DBM, None])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_rewards_add_up_to_what_allocate_gives_less_silence(problem, objective, levels_dbm):
    beta, draw = PROBLEMS[problem]
    rng = np.random.default_rng(0)
    networks = [replace(draw(rng), objective=objective) for _ in range(6)]
    env = make(networks, beta=beta, power_levels_dbm=levels_dbm)

    gains = []
    for network, policy in itertools.product(networks, (reckless, careful)):
        rewards, infos = play(env, policy, options={"network": network})
        score = allocate(network, env.unwrapped.as_scheme(policy), beta).score  # it also checks every limit
        silence = allocate(network, lambda network: np.zeros((5, 3)), beta).score
        assert sum(rewards) == pytest.approx(score - silence, abs=1e-9)
        assert [infos[0]["score"], infos[-1]["score"]] == pytest.approx([silence, score])
        gains.append(score - silence)
    assert np.any(gains)


def in_order(*actions):
    remaining = iter(actions)
    return lambda observation, mask: next(remaining)


def test_a_pair_that_falls_into_outage_stops_harming_the_others():
    network = Network.from_matrix([[3, 100], [5, 7]], noise_mw=1, objective="utility")
    rewards, _ = play(make(network, power_levels_dbm=[0]), in_order(1, 1))

    # Alone, the pairs have SNRs of 3 and 7, and so 2 and 3 Mbit/s. The second drowns the first, and is then alone.
    first_alone = 0.8 * math.log((2 - 0.3) / (0.31 - 0.3))
    second_alone = 0.8 * math.log((3 - 0.3) / (0.31 - 0.3))
    assert rewards == pytest.approx([first_alone, second_alone - first_alone])


def test_a_pair_under_its_target_carries_nothing_and_still_interferes():
    network = replace(Network.from_matrix([[6, 1], [1, 2]], noise_mw=1), min_d2d_sinr_db=3)
    rewards, _ = play(make(network, power_levels_dbm=[0]), in_order(1, 1))
    assert np.cumsum(rewards) == pytest.approx([math.log2(1 + 6), math.log2(1 + 6 / 2)])


def best_return(env):
    """The most that the rest of an episode can earn, by trying every action."""
    returns = []
    for action in range(env.action_space.n):
        branch = copy(env)
        _, reward, is_over, _, _ = branch.step(action)
        returns.append(reward if is_over else reward + best_return(branch))
    return max(returns)


@pytest.mark.parametrize("target_db", [None, 10])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_best_episode_is_the_optimum_of_reuse_discrete(objective, target_db):
    scenario = CROWDED.replace(n_pairs=3, n_cellular=2, objective=objective, min_d2d_sinr_db=target_db)
    env = make(scenario, beta=1, power_levels_dbm=[-10, 10]).unwrapped
    for seed in range(4):
        _, silence = env.reset(seed=seed)
        optimum = allocate(env.network, "reuse-discrete", beta=1, power_levels_dbm=[-10, 10])
        assert silence["score"] + best_return(env) == pytest.approx(optimum.score)


# Actions and observations


def sending(network, links):
    """A scheme in which pair i takes the channel and the level in ``links[i]``."""
    mw_per_hz = np.zeros((network.n_pairs, network.n_cellular))
    for i, (j, level_dbm) in links.items():
        mw_per_hz[i, j] = 10 ** (level_dbm / 10) / network.bandwidth_hz[j]
    return lambda network: Proposal(share=mw_per_hz > 0, d2d_mw_per_hz=mw_per_hz, simultaneous=True)


def test_the_mask_refuses_just_what_allocate_would():
    network = replace(CELL.replace(objective="sum-rate").draw(seed=2), max_d2d_power_mw=[200, 10, 200, 1, 200])
    env = make(network, beta=1.5).unwrapped
    env.reset()
    choices = list(itertools.product(range(3), LEVELS_DBM))  # in the order of the actions from 1 on

    links = {}
    verdicts = set()
    for i in range(network.n_pairs):
        mask = env.action_masks()
        for action, choice in enumerate(choices, start=1):
            _, reward, _, _, info = copy(env).step(action)
            try:
                score = allocate(network, sending(network, links | {i: choice}), beta=1.5).score
            except ConstraintError:
                assert (mask[action], info["refused"], reward) == (False, True, 0)
            else:
                assert (mask[action], info["refused"], info["score"]) == (True, False, pytest.approx(score))
            verdicts.add(info["refused"])

        action = loudest(None, mask)
        env.step(action)
        if action:
            links[i] = choices[action - 1]
    assert verdicts == {True, False}
    assert np.flatnonzero(env.action_masks()).tolist() == [0]


def test_an_observation_worked_out_by_hand():
    # Powers and noise are per channel of 1 MHz: the cellular users send 1 mW, and the noise is 0.001 mW.
    network = Network(
        gain_cellular=[0.1, 0.2],
        gain_d2d=[0.5, 0.6],
        gain_d2d_to_bs=[0.002, 0.004],
        gain_cellular_to_d2d=[[0.003, 0.005], [0.007, 0.009]],
        gain_d2d_to_d2d=[[0, 0.02], [0.03, 0]],
        bandwidth_hz=[1e6, 1e6],
        cellular_mw_per_hz=1e-6,
        d2d_mw_per_hz=1e-6,
        noise_mw_per_hz=1e-9,
        min_cellular_sinr_db=10,  # the budgets are 0.009 and 0.019 mW
        weights=[1, 3],
    )
    env = make(network, beta=math.inf, power_levels_dbm=[0])
    env.reset()
    observation, *_ = env.step(1)  # pair 0 sends 1 mW on channel 0

    shared = [0.6 / 0.038, 0.007 / 0.004, 0.02 / 0.004, 0.004 / 0.003, 100]
    empty = [0.6 / 0.010, 0.019 / 0.004, 1e-12, 0.004 / 0.001, 200]
    expected = [*np.log10(shared + empty) / 4, 1 / 2, np.log10(3) / 4]
    np.testing.assert_allclose(observation, expected, atol=1e-6)


# As a scheme


def test_a_scheme_takes_the_callers_margin_and_cap_and_any_number_of_pairs():
    scheme = make(power_levels_dbm=None, max_power_dbm=26).unwrapped.as_scheme(loudest)
    network = CELL.replace(n_pairs=7, objective="sum-rate").draw(seed=1)
    assert allocate(network, scheme, beta=math.inf).d2d_power_mw == pytest.approx([10**2.6] * 7)
    assert allocate(network, scheme, beta=math.inf, max_power_dbm=10).d2d_power_mw == pytest.approx([10] * 7)
    assert not allocate(network, scheme, beta=0).share.any()
    with pytest.raises(ValueError, match="for 3 channels, but the network has 2"):
        allocate(CELL.replace(n_cellular=2).draw(), scheme)


def test_a_sweep_runs_policies_on_two_workers_and_tells_them_apart(tmp_path):
    env = make().unwrapped
    play(env, careful, seed=0)
    copy(env).reset()

    def scores_of(action):
        schemes = [env.as_scheme(loudest), env.as_scheme(lambda observation, mask: action)]
        with warnings.catch_warnings(action="error"):  # such as that d2dlib is patched, and so runs in one process
            table = sweep(CELL, {}, schemes, drops=4, workers=2, out=tmp_path, progress=False)
        assert set(table["scheme"]) == {"loudest", "<lambda>"}
        for scheme in schemes:
            alone = [allocate(CELL.draw(0, drop), scheme).score for drop in range(4)]
            assert table.query("scheme == @scheme.__name__")["score"].tolist() == pytest.approx(alone)
        return table["score"].tolist()

    assert scores_of(0) != scores_of(1)  # the second policy is not given the first one's stored rows


# Infeasible drops and bad input


def test_infeasible_drops_are_drawn_again_and_counted(monkeypatch):
    failures = []
    draw = Scenario.draw

    def counted_draw(self, **key):
        try:
            return draw(self, **key)
        except InfeasibleDropError as error:
            failures.append(error)
            raise

    env = make(CELL.replace(bandwidth_hz=1e5))
    monkeypatch.setattr(Scenario, "draw", counted_draw)
    redrawn = [env.reset(seed=seed)[1]["redrawn"] for seed in range(20)]
    assert sum(redrawn) == len(failures) > 0


@pytest.mark.filterwarnings("ignore:.*a mark for no reading")
def test_an_infeasible_network_of_a_file_is_drawn_again_and_counted(tmp_path):
    network = CELL.draw(seed=1)
    names = ("gain_cellular", "gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d", "gain_d2d_to_d2d")
    gains = {name: np.array([getattr(network, name)] * 2) for name in names}
    gains["gain_cellular"][0] = 1e-25
    np.savez(tmp_path / "two.npz", **gains)

    env = make(load_networks(tmp_path / "two.npz", scenario=CELL))
    assert sum(env.reset(seed=seed)[1]["redrawn"] for seed in range(10)) > 0
    np.testing.assert_array_equal(env.unwrapped.network.gain_cellular, network.gain_cellular)


@pytest.mark.parametrize("action", [-1, 10, 1.0, "1", None, [1], np.array([1, 2])], ids=repr)
def test_an_action_outside_the_space_is_refused_and_the_episode_goes_on(action):
    env = make().unwrapped
    env.reset(seed=0)
    expected = copy(env).step(1)
    with pytest.raises(ValueError, match="from 0 to 9"):
        env.step(action)
    assert data_equivalence(env.step(np.array(1)), expected)
    with pytest.raises(ValueError, match="from 0 to 9"):
        allocate(env.network, env.as_scheme(lambda observation, mask: action))


def test_a_step_needs_an_episode():
    env = make().unwrapped
    with pytest.raises(ResetNeeded, match="call reset first"):
        env.step(0)
    with pytest.raises(ResetNeeded, match="call reset first"):
        env.action_masks()
    play(env, silent, seed=0)
    with pytest.raises(ResetNeeded, match="episode is over"):
        env.step(0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": [CELL.draw(), CELL.replace(n_pairs=4).draw()]}, "network 1 has 4 pairs x 3 channels.* 5 x 3"),
        ({"scenario": [CELL.draw(), CELL]}, "network 1 must be a Network"),
        ({"scenario": []}, "empty"),
        ({"scenario": "cell.toml"}, "must be a Scenario, a Network or a list"),
        ({"scenario": CELL.replace(n_pairs=0)}, "no D2D pairs"),
        ({"scenario": CELL.replace(bandwidth_hz=1e3)}, "1000 drops in a row were infeasible.*bandwidth_hz"),
        ({"scenario": replace(CELL.draw(), pair_to_pair=None)}, "no gains between pairs"),
        ({"beta": [1, 2]}, "beta has shape"),
        ({"power_levels_dbm": [10, 0]}, "rising order"),
        ({"power_levels_dbm": [0, 0]}, "rising order"),
        ({"power_levels_dbm": []}, "flat list"),
        ({"power_levels_dbm": [0, 30]}, "over max_power_dbm"),
    ],
)
def test_bad_arguments_are_refused_when_the_environment_is_made(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(**arguments)


def test_reset_refuses_another_size_and_unknown_options():
    env = make()
    with pytest.raises(ValueError, match="has 5 pairs x 2 channels"):
        env.reset(options={"network": CELL.replace(n_cellular=2).draw()})
    with pytest.raises(ValueError, match="Did you mean 'network'"):
        env.reset(options={"networks": CELL.draw()})


def test_only_this_module_needs_gymnasium_and_it_says_what_to_install():
    program = """
import sys
sys.modules["gymnasium"] = None
from d2dlib import *
import d2dlib.cli
print("the rest imports")
import d2dlib.learning
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert ran.stdout == "the rest imports\n"
    assert 'pip install ".[rl]"' in ran.stderr.splitlines()[-1]


def test_the_chapter_says_what_its_training_gives(root):
    """nbval does not compare the cells that train, since they follow the path of an iteration."""
    *cells, _figure = cells_of(root, "15_learning")
    names = {}
    with plt.rc_context():  # importing `book` sets the house style
        for cell in cells:
            run_cell(cell, names)

    gains = names["gains"]
    reached = gains.mean() / gains["optimum"].mean()
    assert reached["random choice"] < 0.6
    assert 0.9 < reached["learned policy"] < reached["best immediate reward"]
    assert reached["best immediate reward"] > 0.97
    assert (gains.max(axis=1) <= gains["optimum"] + 1e-9).all()

    of_own_sinr, *of_the_rest = names["parameters"]
    assert of_own_sinr[:2].min() > np.abs(of_the_rest).max()
