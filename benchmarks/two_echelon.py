"""Per-base targets on two echelons: gaps, ratios of times, and whole commands."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.processes import ROOT, command, in_turn, measure, task

SMALL = ("20x5", "100x5", "100x20")
LARGE = ("652x3", "2000x10", "10000x20")
# Generated fleets have batches, and these have a twin without.
BY_EXACT = ("652x3", "10000x20")
POISSON = ", Poisson"
GAPS_HEADER = (
    "case",
    "options",
    "over the LP bound",
    "proved gap",
    "greedy over the LP bound",
    "process",
    "memory",
)
RATIOS_HEADER = ("comparison", "measured", "ratio")
FIRST_RUNS = (
    "--base-targets",
    "--backorders 0.5",
    "--base-targets --method exact",
    "--target 0.9 --measure fill_rate",
    "--base-targets --owned move --method exact",
)
Row = tuple[str, ...]


def gaps(cases: dict[str, Path]) -> Iterator[Row]:
    for name, path in cases.items():
        options = {"time_limit": 20} if name in SMALL else {"gap": 1e-5, "time_limit": 60}
        ours = task("solve", path, base_targets=True, **options)
        greedy = task("greedy", path)
        bound = task("lp_bound", path)["bound"]
        yield (
            name,
            "`--time-limit 20`" if name in SMALL else "`--gap 1e-5`",
            f"{ours['objective'] / bound - 1:.5%}",
            f"{ours['gap']:.5%}",
            f"{greedy['objective'] / bound - 1:.2%}",
            f"{ours['process']:.1f} s",
            f"{ours['megabytes']:.0f} MB",
        )


def _versus(label: str, first: float, second: float, unit: str = "s", at_least: bool = False) -> Row:
    ratio = f"{'over ' if at_least else ''}{first / second:,.{2 if first < 20 * second else 0}f}"
    figures = (f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in (first, second))
    return label, " / ".join(f"{figure} {unit}" for figure in figures), ratio


def ratios(cases: dict[str, Path], mip_seconds: float) -> Iterator[Row]:
    middle = cases["652x3"]
    large = cases["10000x20"]
    huge = cases["100000x20"]
    textbook = task("textbook", middle, gap=1e-4, time_limit=mip_seconds)
    ours = task("solve", middle, repeats=3, base_targets=True, gap=1e-4)
    reached = f"gap {textbook['gap']:.2%}" if textbook["gap"] < 1 else "no plan yet"
    label = f"652x3 to 1e-4, in process: unpruned MIP ({textbook['binaries']:,} binaries, {reached}) / ours"
    yield _versus(label, textbook["seconds"], ours["seconds"], at_least=textbook["gap"] > 1e-4)

    solve = partial(task, "solve", base_targets=True, gap=1e-5)
    ours, greedy = in_turn(8, partial(solve, large), partial(task, "greedy", large), by="process")
    yield _versus("10000x20, whole process: greedy / ours to 1e-5", greedy["process"], ours["process"])
    ours, tenfold = in_turn(2, partial(solve, large), partial(solve, huge), by="process")
    yield _versus("100000x20 / 10000x20, whole process", tenfold["process"], ours["process"])
    yield _versus("100000x20 / 10000x20, peak memory", tenfold["megabytes"], ours["megabytes"], "MB")
    bare = ("solve", str(large), "--base-targets", "--quiet")
    writing = partial(command, *bare, "--out", str(large.with_name("result")))
    alone, written = (run["process"] for run in in_turn(5, partial(command, *bare), writing, by="process"))
    yield _versus("10000x20, whole process: what `--out` adds / the solve", written - alone, alone)
    proof = partial(task, "solve", cases["100x5"], base_targets=True, gap=0, time_limit=120)
    proved, ours = in_turn(1, proof, partial(solve, large), by="process")
    label = f"whole process: 100x5 to a gap of {proved['gap']:.2g} / 10000x20"
    yield _versus(label, proved["process"], ours["process"])
    curve = task("curve", large)
    label = f"10000x20, whole curve ({curve['points']:,} points), in process: NumPy and SciPy / ours"
    yield _versus(label, curve["baseline"], curve["seconds"])

    passes = task("pricing", large)
    yield _versus("10000x20, a pricing pass: one thread / two", passes["one_thread"], passes["two_threads"])
    label = f"10000x20, a pricing pass: {passes['states']:.1f} demand states an item / one"
    yield _versus(label, passes["with_states"], passes["two_threads"])
    methods = (partial(solve, large, repeats=3, method=method) for method in ("metric", "vari-metric"))
    metric, vari = (run["seconds"] for run in in_turn(3, *methods, by="seconds"))
    yield _versus("10000x20 to 1e-5, in process: VARI-METRIC / METRIC", vari, metric)
    for name in (size + demand for size in BY_EXACT for demand in (POISSON, "")):
        rivals = (
            partial(task, "solve", cases[name], base_targets=True, method=m) for m in ("exact", "vari-metric")
        )
        exact, vari = (run["process"] for run in in_turn(3, *rivals, by="process"))
        label = name if POISSON in name else f"{name}, batches"
        yield _versus(f"{label}, whole process: exact / VARI-METRIC", exact, vari)


def commands(cases: dict[str, Path], scratch: Path) -> Iterator[Row]:
    tiny = ("solve", str(ROOT / "scenarios" / "tiny"), "--base-targets", "--quiet")
    proof = ("solve", str(cases["652x3"]), "--solver", "mip", "--gap", "0", "--quiet")
    runs = {
        "`--help`": command("--help", runs=5),
        "solving `tiny`": command(*tiny, runs=3),
        "the same with an empty compile cache": command(*tiny, NUMBA_CACHE_DIR=str(scratch / "cache")),
        "652x3, `--budget 1.5e7 --solver mip --gap 0`": command(*proof, "--budget", "1.5e7", runs=2),
        "652x3, `--backorders 40 --solver mip --gap 0`": command(*proof, "--backorders", "40", runs=2),
        "10000x20, `--base-targets` with no other option": command(
            "solve", str(cases["10000x20"]), *tiny[2:], runs=2
        ),
    }
    return ((name, f"{run['process']:.2f} s", f"{run['megabytes']:.0f} MB") for name, run in runs.items())


def against(other: Path, scratch: Path) -> Iterator[Row]:
    """The smallest runs, side by side with those of another checkout."""
    for place, goal in enumerate(FIRST_RUNS):
        tiny = ["-m", "metricopt", "solve", "scenarios/tiny", *goal.split(), "--quiet"]
        rivals = [
            partial(measure, tiny, root, NUMBA_CACHE_DIR=str(scratch / f"cache-{place}-{number}"))
            for number, root in enumerate((ROOT, other))
        ]
        for label, rounds in [("with an empty compile cache", 1), *[("warm", 15)] * (place == 0)]:
            ours, theirs = (run["process"] for run in in_turn(rounds, *rivals, by="process"))
            yield _versus(f"`tiny {goal}`, {label}: ours / the other checkout", ours, theirs)


@contextmanager
def _generated(seed: int) -> Iterator[dict[str, Path]]:
    with tempfile.TemporaryDirectory() as folder:
        cases = {name: Path(folder, name) for name in (*SMALL, *LARGE, "100000x20")}
        cases |= {name + POISSON: Path(folder, f"{name}-poisson") for name in BY_EXACT}
        for name, path in cases.items():
            items, bases = name.removesuffix(POISSON).split("x")
            shape = ["--items", items, "--bases", bases, *["--variance-to-mean", "1"] * (POISSON in name)]
            command("generate", str(path), *shape, "--seed", str(seed))
        for goal in (["--base-targets"], ["--budget", "1e7"]):
            command("solve", str(cases["652x3"]), *goal, "--quiet")  # warms the compile cache
        yield cases


def tables(part: str, options: argparse.Namespace) -> Iterator[tuple[Row, Iterator[Row]]]:
    """The headers and rows of `gaps`, `ratios` or `commands`."""
    with _generated(options.seed) as cases, tempfile.TemporaryDirectory() as scratch:
        if part == "gaps":
            own = {path.name: path.resolve() for path in options.scenarios}
            yield GAPS_HEADER, gaps({name: cases[name] for name in (*SMALL, *LARGE)} | own)
        elif part == "ratios":
            yield RATIOS_HEADER, ratios(cases, options.mip_seconds)
        else:
            yield ("command", "process", "memory"), commands(cases, Path(scratch))
            if options.against:
                yield RATIOS_HEADER, against(options.against, Path(scratch))
