"""What each command does, in calls to the library."""

import sys
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .._atomic import announcing, check_outputs
from ..allocation.allocator import allocate
from ..cell.network import Network
from ..cell.scenario import Scenario
from ..files.arrays import SUFFIXES
from ..files.export import CSV_FILES, export_tables, warn_of_file_suffix, write_csv
from ..files.messages import warn_of
from ..schemes import takes
from ..solvers.compiled import interpreted
from ..sweeps import sweep
from ..sweeps.stats import scoring_of, summarize
from ..sweeps.table import save_sweep
from .report import as_json, as_lines
from .settings import ARRAY_FLAGS, TABLE_FLAGS, configure, given, networks_in, refuse

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
QUICKER_PLAIN_LINKS = 100  # up to this many pairs x channels, one call runs in less time than numba takes to load


def run_allocate(args: Namespace) -> None:
    """``d2d allocate``."""
    out = args.out
    if out and out.suffix.lower() in (*TABLE_SUFFIXES, ".xls", ".png", ".pdf", ".json"):
        raise ValueError(f"--out takes a folder for several files, not {out}")
    outputs = _outputs(args, *CSV_FILES, "allocation.xlsx", "allocation.png", "allocation.pdf") if out else []
    parameters, options, schemes, rest = configure(args, args.scenario, [args.scheme])
    warn_of(args.scenario, rest, "only d2d sweep reads {}; allocate takes --scheme and --seed")
    _warn_of_own_powers(args, schemes, options)
    network = _one_network(args, parameters)
    with interpreted() if network.gain_cellular_to_d2d.size <= QUICKER_PLAIN_LINKS else nullcontext():
        result = allocate(network, args.scheme, seed=args.seed or 0, **options)
    with announcing(*outputs, say=partial(print, file=sys.stderr if args.json else sys.stdout)):
        if out:
            from .figures import plot_allocation

            export_tables(result, out / "allocation.xlsx")
            export_tables(result, out)
            plot_allocation(result, out / "allocation")
        print(as_json(result) if args.json else "\n".join(as_lines(result)) + "\n")


def _one_network(args: Namespace, parameters: dict[str, Any]) -> Network:
    networks = networks_in(args, parameters, one=args.sample is None)
    if args.sample not in range(n := len(networks)) and (args.sample, n) != (None, 1):
        raise ValueError(f"{args.file} holds {n} network(s): choose --sample from 0 to {n - 1}, or run d2d sweep")
    network = networks[args.sample or 0]
    return replace(network, objective=parameters["objective"]) if "objective" in parameters else network


def run_sweep(args: Namespace) -> None:
    """``d2d sweep``."""
    from .figures import plot_sweep

    out, outputs = args.out, _outputs(args, "sweep.parquet", "summary.csv", "sweep.png", "sweep.pdf")
    has_networks = args.file and args.file.suffix.lower() in SUFFIXES + TABLE_SUFFIXES
    toml = None if has_networks else args.file
    if toml and args.scenario:
        raise ValueError(f"{toml} is read as TOML, and so is --scenario: give one of them")
    parameters, options, schemes, rest = configure(args, toml or args.scenario, args.scheme)
    grid, fixed = dict(args.vary), dict(args.set)
    if len(grid) < len(args.vary) or grid.keys() & fixed:
        raise ValueError("a key is given twice: list all its values in one --vary")
    grid |= {key: values for key, values in rest.pop("grid", {}).items() if key not in grid | fixed}
    options |= rest | given(args, ("drops", "seed", "workers", "scheduler")) | {"schemes": schemes}
    _warn_of_own_powers(args, schemes, options | grid)
    if has_networks:
        source: Any = networks_in(args, parameters)
        if "objective" in parameters:
            options["objective"] = parameters["objective"]
    else:
        refuse(args, TABLE_FLAGS + ARRAY_FLAGS, "needs a FILE")
        source = Scenario(**parameters)
    table = sweep(source, grid, out=out / "chunks", progress=sys.stderr.isatty(), **options)
    summary = summarize(table).rename(columns={"mean": "score_per_pair"})
    summary["served_fraction"] = summarize(table, "served_fraction")["mean"]
    with announcing(*outputs):
        save_sweep(table, outputs[0])
        write_csv(summary, outputs[1])
        plot_sweep(table, out / "sweep")
        print(
            f"{summary.to_string(index=False, float_format='{:.4g}'.format)}\n\n"
            f"objective: {' or '.join(scoring_of(table).unique())}. "
            "low and high bound the mean score per pair with 95% confidence\n\n"
            f"chunks to resume from are in {out / 'chunks'}"
        )


def _warn_of_own_powers(args: Namespace, schemes: list[str], settings: dict[str, Any]) -> None:
    if args.power_mw and settings.get("max_power_dbm") is not None:
        choosing = (scheme for scheme in schemes if takes(scheme, "max_power_dbm"))
        warn_of("--power-mw is ignored", choosing, "max_power_dbm is the cap under {}")


def _outputs(args: Namespace, *names: str) -> list[Path]:
    """The files that a run will write, none of which may be an input."""
    warn_of_file_suffix(args.out, "a folder")
    outputs = [args.out / name for name in names]
    check_outputs(outputs, [args.file, args.links, args.scenario])
    return outputs
