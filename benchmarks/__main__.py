"""Run the benchmarks and print their tables."""

import argparse
import os
import re
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"  # before any numerical library loads

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    """Measure, and with --save put each table that has markers in docs/ between them."""
    from . import resources, reuse, schemes, solver
    from .common import machine, markdown

    sections = {
        "machine": machine,
        "allocate": solver.whole_call,
        "relaxation": solver.relaxation_alone,
        "reliability": solver.reliability,
        "schemes": schemes.times,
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
        "growth": resources.growth,
        "compile": resources.first_call,
        "command": resources.first_command,
        "parallel": resources.parallel,
        "memory": resources.sweep_memory,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(sections)}")
    parser.add_argument("--save", action="store_true", help="rewrite the tables in docs/ and data/timing.csv")
    args = parser.parse_args()
    if unknown := set(args.names) - set(sections):
        parser.error(f"unknown sections {sorted(unknown)}")
    for name in args.names or sections:
        table = sections[name]()
        print(f"\n## {name}\n\n{markdown(table)}", flush=True)
        for page in (ROOT / "docs").glob("*.md") if args.save else ():
            text = page.read_text(encoding="utf-8")
            if old := re.search(f"(?s)<!-- {name} -->(.*)<!-- /{name} -->", text):
                page.write_text(f"{text[: old.start(1)]}\n{markdown(table)}\n{text[old.end(1) :]}", encoding="utf-8")
        if args.save and name == "schemes":
            table[["scheme", "median_ms"]].to_csv(ROOT / "data" / "timing.csv", index=False, float_format="%.3g")


if __name__ == "__main__":
    main()
