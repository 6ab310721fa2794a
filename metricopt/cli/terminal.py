"""Progress, warnings and errors. They go to standard error, so that standard output has only results."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from metricopt.cli.options import Output

if TYPE_CHECKING:
    from metricopt.results.search_records import Progress

# Work shorter than this shows no progress; a log file gets a line at this longer interval.
QUIET_SECONDS = 0.5
LOG_SECONDS = 5.0


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in text)


def say(text: str, label: str = "") -> None:
    for line in text.split("\n"):
        # An indented line, such as an answer to a question, belongs to the one before it.
        print(
            f"{label}: {printable(line)}" if label and not line.startswith("  ") else printable(line),
            file=sys.stderr,
        )


def _progress_text(moment: "Progress") -> str:
    from metricopt.results.wording import gap_text, number

    figures = (
        f"bound {number(moment.bound, 7)}  best plan {number(moment.best, 7)}  gap {gap_text(moment.gap)}"
    )
    return f"{moment.seconds:5.1f} s  {figures}  ({moment.step})"


@contextmanager
def live_line(output: Output) -> Iterator[Callable[["Progress"], None] | None]:
    """A function that shows a search's progress. Meanwhile each kernel is named as it is compiled."""
    if output.quiet:
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from metricopt.kernels.cache import where_kept
    from metricopt.kernels.watch import compile_watch

    console = Console(stderr=True)
    logged = 0.0
    live = Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False)

    def show(moment: "Progress") -> None:
        nonlocal logged
        if not console.is_terminal:
            if moment.seconds >= logged + LOG_SECONDS:
                logged = moment.seconds
                say(_progress_text(moment))
        elif moment.seconds >= max(QUIET_SECONDS, logged + 0.1):
            logged = moment.seconds
            live.start()
            live.update(Text(_progress_text(moment), no_wrap=True), refresh=True)

    compiled: list[str] = []

    def name_kernel(kernel: str) -> None:
        if not compiled:
            say(f"Compiling the code for this kind of scenario, goal and method. {where_kept()}")
            say("Another kind may need more. metricopt compile prepares every kind at once.")
        if kernel not in compiled and not kernel.startswith("_"):
            say(f"  {kernel}")
        compiled.append(kernel)

    compile_watch.on_kernel = name_kernel
    try:
        yield show
    finally:
        compile_watch.on_kernel = None
        live.stop()


def run_counter() -> Callable[[int, int], None]:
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
