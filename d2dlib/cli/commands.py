"""What each command does, in calls to the library."""

import sys
from argparse import Namespace
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._atomic import announcing, check_outputs
from .._checks import warn
from ..allocation.allocator import allocate
from ..allocation.power_warnings import warn_of_fixed_power
from ..allocation.result import Allocation
from ..cell.scenario import Scenario
from ..files.export import CSV_FILES, export_tables, warn_of_file_suffix, write_csv
from ..files.messages import warn_of
from ..schemes.catalogue import chooses_powers
from ..solvers.compiled import interpreted
from ..sweeps import sweep
from ..sweeps.table import save_sweep
from .networks import ARRAY_FLAGS, TABLE_FLAGS, chosen_network, holds_arrays, networks_in, refuse_flags_as_keys
from .report import allocation_json, allocation_text, sweep_summary, sweep_text
from .settings import configure, given, refuse

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
MOST_INTERPRETED_LINKS = 100  # up to this many pairs x channels, one call runs in less time than numba takes to load


def run_allocate(args: Namespace) -> None:
    """``d2d allocate``."""
    folder = args.out
    outputs = []
    if folder:
        if folder.suffix.lower() in (*TABLE_SUFFIXES, ".xls", ".png", ".pdf", ".json"):
            raise ValueError(f"--out takes a folder, since several files are written, not {folder}")
        outputs = _checked_outputs(args, *CSV_FILES, "allocation.xlsx", "allocation.png", "allocation.pdf")

    result = _allocate(args)

    notices = sys.stderr if args.json else sys.stdout  # a program that reads the JSON must get nothing else
    with announcing(*outputs, say=partial(print, file=notices)):
        if folder:
            from .figures import plot_allocation

            export_tables(result, folder / "allocation.xlsx")
            export_tables(result, folder)
            plot_allocation(result, folder / "allocation")
        print(allocation_json(result) if args.json else allocation_text(result))


def _allocate(args: Namespace) -> Allocation:
    """Read the settings and the network, and run the scheme."""
    refuse_flags_as_keys(args)
    schemes, parameters, options, for_sweep = configure(args, args.scenario, [args.scheme])
    warn_of(args.scenario, for_sweep, "only d2d sweep reads {}; allocate takes --scheme and --seed")
    _warn_of_ignored_power(args, schemes, parameters | options)

    network = chosen_network(args, parameters)
    if "beta" in options and not network.has_cellular_users:
        warn("beta changes nothing: this network has no cellular users")
    is_small = network.n_pairs * network.n_cellular <= MOST_INTERPRETED_LINKS
    # A small network is solved in plain Python, without loading the compiler.
    with interpreted() if is_small else nullcontext():
        return allocate(network, args.scheme, seed=args.seed or 0, **options)


def run_sweep(args: Namespace) -> None:
    """``d2d sweep``."""
    from .figures import plot_sweep

    outputs = _checked_outputs(args, "sweep.parquet", "summary.csv", "sweep.png", "sweep.pdf")
    chunks = args.out / "chunks"  # finished parts of the work, from which an interrupted sweep resumes
    table = _sweep(args, chunks)
    summary = sweep_summary(table)

    with announcing(*outputs):
        save_sweep(table, args.out / "sweep.parquet")
        write_csv(summary, args.out / "summary.csv")
        plot_sweep(table, args.out / "sweep")
        print(sweep_text(table, summary, chunks))


def _sweep(args: Namespace, chunks: Path) -> pd.DataFrame:
    """Read the settings and any networks, and run the sweep. FILE holds either networks or settings."""
    has_networks = args.file and (holds_arrays(args) or args.file.suffix.lower() in TABLE_SUFFIXES)
    if has_networks:
        refuse_flags_as_keys(args)
    toml = None if has_networks else args.file
    if toml and args.scenario:
        raise ValueError(f"{toml} is read as TOML, and so is --scenario: give one of them")

    schemes, parameters, options, for_sweep = configure(args, toml or args.scenario, args.scheme)
    grid = _grid(args, for_sweep.pop("grid", {}))
    options |= for_sweep | given(args, ("drops", "seed", "workers", "scheduler"))
    options["schemes"] = schemes

    if has_networks:
        _warn_of_ignored_power(args, schemes, parameters | options | grid)
        source: Any = networks_in(args, parameters)
    else:
        refuse(args, TABLE_FLAGS + ARRAY_FLAGS, "needs a FILE")
        source = Scenario(**parameters)
    return sweep(source, grid, out=chunks, progress=sys.stderr.isatty(), **options)


def _grid(args: Namespace, grid_in_file: dict[str, Any]) -> dict[str, Any]:
    """The axes of --vary, and then those of the file that no flag overrides."""
    grid = dict(args.vary)
    fixed = dict(args.set)
    # A key is repeated within --vary if the dict is shorter than the list. It may also be in both --vary and --set.
    if len(grid) < len(args.vary) or grid.keys() & fixed:
        raise ValueError("a key is given twice: list all its values in one --vary")
    return grid | {key: values for key, values in grid_in_file.items() if key not in grid | fixed}


def _warn_of_ignored_power(args: Namespace, schemes: list[str], settings: dict[str, Any]) -> None:
    """Warn if d2d_power_dbm or --power-mw is given in vain, to schemes that choose their own powers."""
    if "d2d_power_dbm" in settings:
        warn_of_fixed_power(schemes, is_varied=False)

    # --power-mw is the cap of such a scheme, unless max_power_dbm sets another.
    if args.power_mw and settings.get("max_power_dbm") is not None:
        choosing = [scheme for scheme in schemes if chooses_powers(scheme)]
        warn_of("--power-mw is ignored", choosing, "max_power_dbm is the cap under {}")


def _checked_outputs(args: Namespace, *names: str) -> list[Path]:
    """The files that a run will write, none of which may be an input."""
    warn_of_file_suffix(args.out, "a folder")
    outputs = [args.out / name for name in names]
    check_outputs(outputs, [args.file, args.links, args.scenario])
    return outputs
