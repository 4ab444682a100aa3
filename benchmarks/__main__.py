"""Run the benchmarks and print their tables."""

import argparse
import os
from collections.abc import Callable
from typing import Any

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"  # before any numerical library loads, which is why the functions below do the imports


def _sections() -> dict[str, Callable[[], Any]]:
    """The function that measures each table, by the name of the table's markers in docs/."""
    from . import learning, resources, reuse, schemes, solver
    from .common import machine

    return {
        "machine": machine,
        "allocate": solver.whole_call,
        "relaxation": solver.relaxation_alone,
        "reliability": solver.reliability,
        "schemes": schemes.times,
        "system_rate": schemes.system_rate,
        "distributed": schemes.distributed_rounds,
        "admm": schemes.admm_shortfall,
        "joint": schemes.joint_power,
        "extremes": schemes.joint_power_at_extremes,
        "threads": resources.threads,
        "reuse": reuse.against_joint_power,
        "wmmse": reuse.against_wmmse,
        "links": reuse.against_simple_methods,
        "large": reuse.large_cell,
        "reuse-reliability": reuse.reliability,
        "steps": learning.steps_per_second,
        "ppo": learning.ppo,
        "growth": resources.growth,
        "compile": resources.first_call,
        "command": resources.first_command,
        "parallel": resources.parallel,
        "memory": resources.sweep_memory,
    }


def main() -> None:
    """Measure the sections that the command line names, or all of them."""
    from .common import Skipped
    from .tables import markdown, save

    sections = _sections()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(sections)}")
    parser.add_argument("--save", action="store_true", help="rewrite the tables in docs/ and data/timing.csv")
    args = parser.parse_args()
    unknown = set(args.names) - set(sections)
    if unknown:
        parser.error(f"unknown sections {sorted(unknown)}")

    for name in args.names or sections:
        try:
            table = sections[name]()
        except Skipped as reason:
            print(f"\n## {name}\n\nSkipped, since {reason}.", flush=True)
            continue
        print(f"\n## {name}\n\n{markdown(table)}", flush=True)
        if args.save:
            save(name, table)


if __name__ == "__main__":
    main()
