"""Sweeps that compare like with like: utilities, power caps, repairs, own options and warnings."""

import dataclasses
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from d2dlib import (
    Network,
    Proposal,
    SweepError,
    Utility,
    allocate,
    load_sweep,
    paired_difference,
    plots,
    summarize,
    sweep,
    sweep_to_parquet,
)

from book import sections

QUIET = {"workers": 1, "progress": False}
GAIN = np.array([[3, 0.1], [0.2, 7]])


def swept(*arguments, **options):
    """The table, and the text of each warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = sweep(*arguments, **QUIET | options)
    assert not any("d2dlib/sweeps" in one.filename for one in caught)
    return table, [str(one.message) for one in caught]


def power(exponent):
    return lambda rate_mbps: (rate_mbps - 0.3) ** exponent / exponent


def diagonal(network, beta):
    return network.largest_share(beta) * np.eye(network.n_pairs, network.n_cellular)


@pytest.mark.parametrize("workers", [1, 2])
def test_formulas_of_one_name_on_a_grid(small, workers):
    formulas = [None, power(0.5), power(-1)]
    table, said = swept(small(), {"utility_formula": formulas}, ["greedy", "random"], 2, workers=workers)
    wanted = [allocate(small(utility_formula=f).draw(0, k), "greedy").score for f in formulas for k in range(2)]
    assert table.query("scheme == 'greedy'")["score"].tolist() == pytest.approx(wanted)
    assert summarize(table, "score", by="scheme")["mean"][::2].tolist() == pytest.approx(
        np.reshape(wanted, (3, 2)).mean(1)
    )
    assert (len(paired_difference(table, "greedy", "random", by=[])), said) == (3, [])


def test_joined_tables_keep_their_utilities_apart(small):
    cells = [small(), small(utility_scale=2), small(utility_formula=power(0.5)), small(utility_formula=power(-1))]
    tables = [sweep(cell, {}, "greedy", 2, per_user=True, **QUIET) for cell in cells]
    assert "scoring" not in tables[0]
    for value in ("score", "mean_cellular_loss", "cellular_utility"):
        means = [np.mean(table[value].tolist()) for table in tables]
        assert summarize(pd.concat(tables), value)["mean"].tolist() == pytest.approx(means)
    assert len(summarize(pd.concat(tables), "served_fraction", by="scheme")) == 1
    assert len(plots.cdf(pd.concat(tables)).get_legend().texts) == 4
    plt.close("all")
    by_keyword = sweep(small(), {}, "greedy", 2, utility_formula=power(-1), **QUIET)
    given = sweep([cells[3].draw(0, k) for k in range(2)], {}, "greedy", **QUIET)
    assert len(summarize(pd.concat([tables[3], by_keyword, given]), by="scheme")) == 1
    others = [dataclasses.replace(small().draw(), utility=Utility(formula=power(k))) for k in (0.5, -1)]
    with pytest.raises(ValueError, match="cannot be averaged"):
        sweep(others, {}, "greedy", **QUIET)


def test_alpha_fair_sections():
    assert sections.alpha_fair(2)(2.3) == pytest.approx(0.16 + 0.8 / 2)
    assert sections.alpha_fair(1.000001)(2.3) == pytest.approx(sections.alpha_fair(1)(2.3), abs=1e-6)
    variants = {"paper": {}, "1": {"alpha": 1}, "2": {"alpha": 2}}
    table = sections.compute({"pair_counts": 3, "drops": 1, "schemes": "greedy", "variants": variants}, workers=1)
    assert table["score"][0] == pytest.approx(table["score"][1])
    assert "alpha_fair(2)" in table["scoring"][2]


def test_a_matrix_with_no_power_names_both_caps_also_on_resuming(small, tmp_path):
    def chooser(network):
        return Proposal(share=np.ones((2, 1)), d2d_mw_per_hz=1e-6, simultaneous=True)

    plain, schemes = [Network.from_matrix(GAIN * k, noise_mw=1) for k in (1, 2)], ["greedy", "matching-power", chooser]
    for _ in range(2):
        (said,) = swept(plain, {"backoff_db": [0, 1]}, schemes, out=tmp_path)[1]
        assert "200 mW per device and 'greedy' 1 mW" in said
    assert not swept(plain, {}, schemes, max_power_dbm=0)[1]
    assert not swept(plain, {"max_power_dbm": [0, 10]}, "matching-power")[1]
    assert not swept(Network.from_matrix(GAIN, noise_mw=1, power_mw=5), {}, schemes)[1]
    assert not swept(small(), {}, schemes[:2], 2)[1]


def loud(network):
    return Proposal(share=np.ones((2, 1)), d2d_mw_per_hz=500 / 1e6, simultaneous=True)


@pytest.mark.parametrize("own", [loud, lambda net, max_power_dbm: loud(net) if max_power_dbm in (0, 30) else None])
def test_an_own_scheme_past_the_cap_is_named_or_repaired(own, tmp_path):
    networks = [Network.from_matrix(GAIN * k, noise_mw=1) for k in (1, 2)]
    for _ in range(2):
        table, (said,) = swept(networks, {}, own, max_power_dbm=0, out=tmp_path)
        assert "500 mW per device, where max_power_dbm=0 allows 1 mW" in said
        assert "repaired" not in table
    table, said = swept(networks, {"max_power_dbm": [0, 30]}, own, repair=True)
    assert table["mean_power_mw"].tolist() == pytest.approx([1, 1, 500, 500])
    assert (table["repaired"].tolist(), said) == ([True, True, False, False], [])
    assert table["score"][0] == pytest.approx(np.log2(1 + 3 / 1.1) + np.log2(1 + 7 / 1.2))


def test_a_broken_limit_points_to_repair(small, tmp_path):
    def greedy_for_spectrum(network):
        return np.ones((4, 6))

    with pytest.raises(SweepError, match="repair=True"):
        sweep(small(), {}, greedy_for_spectrum, 2, **QUIET)
    sweep_to_parquet(tmp_path / "t.parquet", small(), {}, [greedy_for_spectrum, "greedy"], 2, repair=True, **QUIET)
    table = load_sweep(tmp_path / "t.parquet")
    assert table["repaired"].tolist() == [True, True, False, False]
    assert table["max_cellular_loss"].max() <= 0.5 + 1e-7


@pytest.mark.parametrize("workers", [1, 2])
def test_each_warning_is_given_once(small, workers):
    def doubtful(network, beta):
        weak = ", ".join(network.pair_ids[: 1 + network.gain_d2d.argmin()])
        warnings.warn(f"weak pairs:\n{weak} at {network.gain_d2d.min():.3g}", stacklevel=1)
        warnings.warn("another matter", FutureWarning, stacklevel=1)
        return diagonal(network, beta)

    names = ["Ann Bob Cy Di", "Ed Flo Gus Hal", "Ida Jo Kim Lu"]
    networks = [dataclasses.replace(small().draw(0, k), pair_ids=names[k % 3].split()) for k in range(9)]
    weak, other = swept(networks, {"beta": [0.1, 1]}, doubtful, workers=workers)[1]
    assert (weak.startswith("weak pairs: "), other) == (True, "another matter")
    with pytest.warns(FutureWarning, match="another matter"), pytest.warns(UserWarning, match="weak"):
        sweep(small(), {}, doubtful, 2, workers=workers, progress=False)
    assert len(swept(small(), {"n_pairs": [1, 2, 3]}, "greedy", 1, carrier_ghz=3)[1]) == 1


@pytest.mark.parametrize("name", ["weights", "objective", "channel_widths", "utility_formula", "repair"])
def test_a_name_that_an_own_scheme_takes_goes_to_it(small, name):
    cell = {"diagonal": diagonal}
    exec(f"def own(network, beta, {name}=0): return {name} * diagonal(network, beta)", cell)
    own, network = cell["own"], small().draw()
    wanted = [allocate(network, own, **{name: part}).score for part in (1, 0.7)]
    table, said = swept(small(), {name: [1, 0.7]}, [own, "greedy"], 1)
    assert table["score"].tolist() == [wanted[0], allocate(network, "greedy").score, wanted[1], table["score"][1]]
    assert not {"scoring", "repaired"} & set(table)
    assert len(said) == (name != "repair")
    assert swept([network], {}, own, **{name: 0.7})[0]["score"].item() == wanted[1]


def test_a_name_that_stays_with_the_scenario_is_said_to(small):
    table, (said,) = swept(small(), {}, lambda network, beta, **rest: diagonal(network, beta), 1, objective="sum-rate")
    assert ("objective goes to the networks" in said, table["scoring"].item()) == (True, "sum rate (Mbit/s)")
    own = (lambda network, beta, weights: weights * diagonal(network, beta), {"weights": 1})
    table, said = swept(small(), {}, [own], 1, weights=2)
    assert (table["score"].item(), said) == (2 * allocate(small().draw(), diagonal).score, [])


@pytest.mark.parametrize("labels", [("v1", "v2"), (1, 2), ("a", "device"), ("e", "and")])
def test_every_scheme_past_the_cap_is_named(labels):
    networks = [Network.from_matrix(GAIN * k, noise_mw=1) for k in (1, 2)]
    _, said = swept(networks, {"max_power_dbm": [0, 3]}, dict.fromkeys(labels, loud))
    assert [text.split()[0] for text in said] == [f"'{label}'" for label in labels]


def test_own_warnings_that_name_their_schemes_are_kept_apart(small):
    def slow(network, beta, name):
        warnings.warn(f"{name} stopped at {network.gain_d2d.min():.3g}", stacklevel=1)
        return diagonal(network, beta)

    _, said = swept(small(), {}, {name: (slow, {"name": name}) for name in ("v1", "v2")}, 3)
    assert [text.split()[0] for text in said] == ["v1", "v2"]
