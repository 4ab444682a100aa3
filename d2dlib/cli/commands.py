"""What each command does, in calls to the library."""

import sys
import warnings
from argparse import Namespace
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from .._atomic import announcing, check_outputs
from ..allocation.allocator import allocate
from ..cell.scenario import Scenario
from ..files.arrays import SUFFIXES
from ..files.export import TABLES, export_tables, warn_of_file_suffix, write_csv
from ..schemes import takes
from ..solvers.compiled import interpreted
from ..sweeps import sweep
from ..sweeps.stats import summarize
from ..sweeps.table import save_sweep
from . import report
from .settings import TABLE_SUFFIXES, configure, networks_in, one_network, refuse

QUICKER_PLAIN_LINKS = 100  # up to this many pairs x channels, one call runs in less time than numba takes to load


def run_allocate(args: Namespace) -> None:
    """``d2d allocate``."""
    if args.out and args.out.suffix.lower() in (*TABLE_SUFFIXES, ".xls", ".png", ".pdf", ".json"):
        raise ValueError(f"--out takes a folder for several files, not {args.out}")
    names = [*(f"{table}.csv" for table in TABLES), "allocation.xlsx", "allocation.png", "allocation.pdf"]
    outputs = _outputs(args, names) if args.out else []
    parameters, options, _, rest = configure(args.scenario, args.set, [args.scheme])
    if rest:
        message = f"{args.scenario}: only d2d sweep reads {', '.join(rest)}; allocate takes --scheme and --seed"
        warnings.warn(message, stacklevel=1)
    _warn_of_own_powers(args, [args.scheme])
    network = one_network(args, parameters)
    with interpreted() if network.n_pairs * network.n_cellular <= QUICKER_PLAIN_LINKS else nullcontext():
        result = allocate(network, args.scheme, seed=args.seed or 0, **options)
    with announcing(*outputs, say=partial(report.show, file=sys.stderr if args.json else sys.stdout)):
        if args.out:
            args.out.mkdir(parents=True, exist_ok=True)
            export_tables(result, args.out)
            export_tables(result, args.out / "allocation.xlsx")
            report.plot_allocation(result, args.out / "allocation")
        report.show(report.as_json(result) if args.json else report.as_text(result) + "\n" * bool(outputs))


def run_sweep(args: Namespace) -> None:
    """``d2d sweep``."""
    outputs = _outputs(args, ["sweep.parquet", "summary.csv", "sweep.png", "sweep.pdf"])
    data = args.file if args.file and args.file.suffix.lower() in (*SUFFIXES, *TABLE_SUFFIXES) else None
    if args.file and args.scenario and not data:
        raise ValueError(f"{args.file} is read as TOML, and so is --scenario: give one of them")
    config = args.scenario if data else args.file or args.scenario
    parameters, options, schemes, rest = configure(config, args.set, args.scheme)
    _warn_of_own_powers(args, schemes)
    varied, fixed = dict(args.vary), dict(args.set)
    if len(varied) < len(args.vary) or varied.keys() & fixed.keys():
        raise ValueError("a key is given twice: list all its values in one --vary")
    grid = varied | {key: values for key, values in rest.get("grid", {}).items() if key not in varied | fixed}
    options |= {key: rest[key] for key in ("drops", "seed") if key in rest}
    options |= {key: getattr(args, key) for key in ("drops", "seed") if getattr(args, key) is not None}
    source: Any
    if data:
        source = networks_in(data, args, parameters)
        options |= {key: parameters[key] for key in ("objective",) if key in parameters}
    else:
        refuse(args)
        source = Scenario(**parameters)
    engine = {"workers": args.workers, "scheduler": args.scheduler, "progress": sys.stderr.isatty()}
    table = sweep(source, grid, schemes, out=args.out / "chunks", **engine, **options)
    summary = summarize(table).rename(columns={"mean": "score_per_pair"})
    summary["served_fraction"] = summarize(table, "served_fraction")["mean"]
    with announcing(*outputs, say=report.show):
        save_sweep(table, args.out / "sweep.parquet")
        write_csv(summary, args.out / "summary.csv")
        report.plot_sweep(table, args.out / "sweep")
        report.show(f"{report.sweep_as_text(table, summary)}\n\nchunks to resume from are in {args.out / 'chunks'}")


def _warn_of_own_powers(args: Namespace, schemes: list[str]) -> None:
    for scheme in schemes if args.power_mw is not None else ():
        if takes(scheme, "max_power_dbm"):
            warnings.warn(f"{scheme} chooses its powers, so --power-mw is ignored: set max_power_dbm", stacklevel=1)


def _outputs(args: Namespace, names: list[str]) -> list[Path]:
    """The files that a run will write, none of which may be an input."""
    warn_of_file_suffix(args.out, "a folder")
    outputs = [args.out / name for name in names]
    check_outputs(outputs, [args.file, args.links, args.scenario])
    return outputs
