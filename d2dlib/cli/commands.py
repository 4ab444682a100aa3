"""What each command does, in calls to the library."""

import sys
from argparse import Namespace
from typing import Any

from .. import _checks as check
from ..allocator import allocate
from ..files.arrays import SUFFIXES, load_network
from ..files.export import export_tables, write_csv
from ..files.layout import read_network
from ..files.toml import load_sweep_settings
from ..scenario import Scenario
from ..stats import summarize
from ..sweeps import sweep
from ..sweeps.plan import SCENARIO_PARAMETERS, parameter_names
from ..sweeps.table import save_sweep
from . import report

_OF_RANDOM_DROPS = ("n_pairs", "n_cellular", "cell_radius_m", "d2d_radius_m", "cluster", "min_bs_distance_m")


def run_allocate(args: Namespace) -> None:
    """``d2d allocate``."""
    if args.out and args.out.suffix.lower() in (".xlsx", ".xls", ".csv", ".tsv", ".png", ".pdf", ".json"):
        raise ValueError(f"--out takes a folder for several files, not {args.out}")
    for key, _ in args.set:
        if key in _OF_RANDOM_DROPS:
            raise ValueError(f"{key} shapes random drops, but this network comes from {args.nodes}")
    scenario, options, _ = _configure(args.scenario, args.set, [args.scheme])
    if args.nodes.suffix.lower() in SUFFIXES:
        if args.links or args.missing_gain_db is not None:
            raise ValueError(f"{args.nodes} holds every gain: --links and --missing-gain-db go with a node table")
        network = load_network(args.nodes, scenario=scenario)
    else:
        network = read_network(
            args.nodes,
            args.links,
            scenario=scenario,
            missing_gain_db=args.missing_gain_db,
            seed=args.seed,
            encoding=args.encoding,
        )
    result = allocate(network, args.scheme, seed=args.seed or 0, **options)
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)
        export_tables(result, args.out)
        export_tables(result, args.out / "allocation.xlsx")
        report.plot_allocation(result, args.out / "allocation")
    text = report.as_json(result) if args.json else report.as_text(result)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def run_sweep(args: Namespace) -> None:
    """``d2d sweep``."""
    scenario, options, given = _configure(args.config, args.set, args.scheme)
    varied, fixed = dict(args.vary), dict(args.set)
    if len(varied) < len(args.vary) or varied.keys() & fixed.keys():
        raise ValueError("a key is given twice: list all its values in one --vary")
    grid = varied | {key: values for key, values in given.get("grid", {}).items() if key not in varied | fixed}
    counts = {key: given[key] for key in ("drops", "seed") if key in given}
    counts |= {key: getattr(args, key) for key in ("drops", "seed") if getattr(args, key) is not None}
    table = sweep(
        scenario,
        grid,
        given["schemes"],
        workers=args.workers,
        scheduler=args.scheduler,
        out=args.out / "chunks",
        progress=sys.stderr.isatty(),
        **counts,
        **options,
    )
    summary = summarize(table).rename(columns={"mean": "score_per_pair"})
    summary["served_fraction"] = summarize(table, "served_fraction")["mean"]
    save_sweep(table, args.out / "sweep.parquet")
    write_csv(summary, args.out / "summary.csv")
    report.plot_sweep(table, args.out / "sweep")
    print(summary.to_string(index=False, float_format="{:.4g}".format))
    print(f"\nlow and high bound the mean score with 95% confidence. Table and plot are in {args.out}")


def _configure(
    path: Any, settings: list[tuple[str, Any]], names: list[str] | None
) -> tuple[Scenario, dict[str, Any], dict[str, Any]]:
    """The scenario and the options from a TOML file and --set, and the rest of the file."""
    given: dict[str, Any] = load_sweep_settings(path) if path else {"scenario": Scenario()}
    in_file = given.get("schemes", ["centralized", "distributed"])
    in_file = [in_file] if isinstance(in_file, str) else in_file
    given["schemes"] = names or in_file
    known = parameter_names(given["schemes"])
    unused = set(parameter_names(in_file)) - set(known)  # of schemes that a flag replaced
    options = {key: value for key, value in given.get("options", {}).items() if key not in unused}
    options = ({"beta": given["beta"]} if "beta" in given else {}) | options | dict(settings)
    for key in options:
        check.choice("parameter", key, known)
    scenario = given["scenario"].replace(**{key: options.pop(key) for key in SCENARIO_PARAMETERS if key in options})
    return scenario, options, given
