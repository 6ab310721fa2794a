"""The `sweep` command."""

import sys
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated

import typer

import metricopt as mo
from metricopt.cli.options import (
    GoalOptions,
    Method,
    Output,
    Owned,
    SearchOptions,
    Source,
    Stock,
    option,
    pairs,
    with_groups,
)
from metricopt.cli.terminal import LOG_SECONDS, deliver, live_line, say


@with_groups
def sweep(
    source: Source,
    goal: GoalOptions,
    search: SearchOptions,
    output: Output,
    vary: Annotated[
        list[str] | None,
        option(
            "Study",
            "Values or multiples (0.8x,1x) of a field, goal, method or measure. Repeat for a grid.",
            "FIELD=V1,V2",
        ),
    ] = None,
    cross_evaluate: Annotated[
        bool, option("Study", "Evaluate each plan under every other assumption.", None, "--cross-evaluate")
    ] = False,
    scheduler: Annotated[
        str | None, option("Study", "Run on this Dask cluster, not on the local cores.", "ADDRESS")
    ] = None,
    method: Method = "metric",
    owned: Owned = None,
    stock: Stock = None,
) -> None:
    """Solve over a grid of values. With --out, an interrupted sweep resumes."""
    with live_line(output):
        result = mo.sweep(
            source.read(),
            _axes(vary or []),
            **goal.keywords(),
            **asdict(search),
            method=method,
            owned=owned,
            stock=source.stock(stock),
            cross_evaluate=cross_evaluate,
            scheduler=scheduler,
            progress=None if output.quiet else _counter(),
            out=output.out,
        )
    deliver(result, output)
    if result.stopped_by:
        say("Run the same command again to resume." if output.out else "With --out DIR a sweep can resume.")
    elif result._exit_status:
        say(f"No run has a plan. The first: {result.runs[0]['reason']}", label="error")
    raise typer.Exit(result._exit_status)


def _axes(texts: list[str]) -> dict[str, str]:
    from metricopt.studies.values import varied_twice

    axes: dict[str, str] = {}
    for text in texts:
        [(name, values)] = pairs("--vary", [text], "FIELD=V1,V2").items()
        if name in axes:
            raise varied_twice(name)
        axes[name] = values
    return axes


def _counter() -> Callable[[int, int], None]:
    """One line that is written over in a terminal, and a line now and then in a log."""
    logged = time.monotonic()

    def show(finished: int, count: int) -> None:
        nonlocal logged
        text = f"{finished:,} of {count:,} runs finished"
        if sys.stderr.isatty():
            print(text if finished < count else " " * len(text), end="\r", file=sys.stderr, flush=True)
        elif time.monotonic() >= logged + LOG_SECONDS:
            logged = time.monotonic()
            say(text)

    return show
