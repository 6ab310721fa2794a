"""Run the benchmarks and print Markdown tables. Needs Linux or macOS, idle cores and about two hours."""

import argparse
import importlib
import os
import platform
from collections.abc import Iterator
from pathlib import Path

from benchmarks import two_echelon
from benchmarks.two_echelon import Row

TWO_ECHELON = ("gaps", "ratios", "commands")
# Each table is a module, its header and the function that gives its rows for a seed. A module is imported
# only when its turn comes, since a child's peak memory starts from this process's.
PARTS = {
    "goals": [("goals", "HEADER", "rows")],
    "system": [("goals", "SYSTEM_HEADER", "system_rows")],
    "networks": [("networks", "HEADER", "rows")],
    "steps": [("steps", "HEADER", "rows")],
    "research": [("research", "HEADER", "rows")],
    "stopping": [("stopping", "HEADER", "rows")],
    "truth": [
        ("truth", "HEADER", "rows"),
        ("small_fleet", "HEADER", "rows"),
        ("truth", "HEADER", "network_rows"),
        ("truth", "HEADER", "wait_rows"),
    ],
    "types": [("types_and_classes", "HEADER", "rows")],
    "states": [("network_states", "HEADER", "rows"), ("network_states", "SAMPLE_HEADER", "sample_rows")],
    "depot": [("depot_base", "HEADER", "rows"), ("depot_base", "SHOP_HEADER", "shop_rows")],
    "pools": [("pools", "HEADER", "rows"), ("pools", "ERRORS_HEADER", "error_rows")],
}


def tables(part: str, options: argparse.Namespace) -> Iterator[tuple[Row, Iterator[Row]]]:
    if part in TWO_ECHELON:
        yield from two_echelon.tables(part, options)
        return
    for name, header, rows in PARTS[part]:
        module = importlib.import_module(f"benchmarks.{name}")
        yield getattr(module, header), getattr(module, rows)(options.seed)


def show(header: Row, rows: Iterator[Row]) -> None:
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "scenarios", nargs="*", type=Path, help="your own, with per-base targets, to add to the gaps"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the synthetic fleets")
    parser.add_argument("--against", type=Path, help="another checkout, to compare the smallest command with")
    parser.add_argument("--mip-seconds", type=float, default=60, help="how long the unpruned MIP may run")
    parser.add_argument("--only", choices=(*TWO_ECHELON, *PARTS))
    options = parser.parse_args()
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in [options.only] if options.only else (*TWO_ECHELON, *PARTS):
        for header, rows in tables(part, options):
            show(header, rows)


if __name__ == "__main__":
    main()
