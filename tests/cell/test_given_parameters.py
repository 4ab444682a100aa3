"""A scenario knows which parameters the user gave, so that one without effect is named even at its default."""

import copy
import dataclasses
import inspect
import pickle

import pytest

from d2dlib import Scenario, load_network, load_scenario, load_sweep, read_network, sweep
from d2dlib.schemes import CATALOGUE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ONE_DROP = {"drops": 1, "workers": 1, "progress": False}


@pytest.fixture
def read_matrix(root):
    return lambda scenario: load_network(
        root / "tests" / "files" / "inputs" / "one_link.npy", scenario=scenario, noise_mw=1
    )


@pytest.mark.parametrize(
    "passed_on",
    [
        lambda scenario: scenario,
        lambda scenario: scenario.replace(weights=2),
        lambda scenario: pickle.loads(pickle.dumps(scenario)),
        copy.deepcopy,
    ],
)
def test_a_default_that_was_given_is_named(read_matrix, passed_on):
    for scenario in (Scenario(bandwidth_hz=5e6), Scenario().replace(bandwidth_hz=5e6)):
        with pytest.warns(UserWarning, match="bandwidth_hz is ignored") as caught:
            read_matrix(passed_on(scenario))
        assert len(caught) == 1


def test_a_toml_file_and_a_node_table_do_the_same(root, tmp_path):
    (tmp_path / "power.toml").write_text("cellular_power_dbm = 24")
    with pytest.warns(UserWarning, match="cellular_power_dbm is ignored"):
        read_network(root / "tests" / "files" / "inputs" / "nodes.csv", scenario=load_scenario(tmp_path / "power.toml"))


def test_a_scenario_names_its_own_idle_default(small):
    for make in (Scenario, Scenario().replace, lambda **changes: sweep(small(), **ONE_DROP, **changes)):
        with pytest.warns(UserWarning, match="carrier_ghz is ignored"):
            make(carrier_ghz=2)


def test_what_was_given_is_no_part_of_a_scenarios_value():
    given = Scenario(n_pairs=25)
    assert (given, hash(given), repr(given)) == (Scenario(), hash(Scenario()), "Scenario()")
    assert not any(
        name.startswith("_") for name in (*dataclasses.asdict(given), *inspect.signature(Scenario).parameters)
    )


def test_a_record_of_every_parameter_gives_no_warning(root, small, read_matrix):
    for version in ("v1", "v2"):
        Scenario(**load_sweep(root / "tests" / "formats" / version / "sweep.parquet").attrs["scenario"])
    record = sweep(small(), **ONE_DROP).attrs["scenario"]
    assert len(sweep(Scenario(**record), schemes="matching-power", **ONE_DROP)) == 1

    for scenario in (
        Scenario(**dataclasses.asdict(Scenario())),
        dataclasses.replace(Scenario()),
        Scenario(weights=None),
    ):
        assert read_matrix(scenario.replace(weights=1)).objective == "sum-rate"


@pytest.mark.parametrize("scheme", CATALOGUE)
def test_the_fixed_power_is_named_just_where_it_changes_nothing(small, scheme, recwarn):
    table = sweep(small(2, 3), {"d2d_power_dbm": [-30, -10]}, scheme, **ONE_DROP)
    is_flat = table["score"].nunique() == 1
    assert [f"no effect on {scheme}:" in str(warning.message) for warning in recwarn] == ([True] if is_flat else [])


def test_one_fixed_power_is_of_use_if_any_scheme_reads_it(small):
    both_kinds = ["matching", "matching-power"]
    sweep(small(d2d_power_dbm=0), schemes=both_kinds, **ONE_DROP)
    sweep(small(), {"d2d_power_dbm": [0]}, both_kinds, **ONE_DROP)
    with pytest.warns(UserWarning, match="no effect on matching-power:"):
        sweep(small(), {"d2d_power_dbm": [0, 10]}, both_kinds, **ONE_DROP)
    with pytest.warns(UserWarning, match="no effect on matching-power:"):
        sweep(small(d2d_power_dbm=-10), schemes="matching-power", **ONE_DROP)
