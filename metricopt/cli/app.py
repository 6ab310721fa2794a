"""The program: its commands, and how errors become exit statuses."""

import gc
import io
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from formulations.running import has_abandoned_run
from metricopt.cli import commands, compiling, serving
from metricopt.cli.terminal import say
from metricopt.errors import MetricoptError
from metricopt.version import __version__

INTERRUPTED = 130


class _PlainFlags:
    """A flag takes no value, so its help shows none. Typer would show <bool>, also for its own --help."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_PlainFlags, TyperCommand):
    pass


class _Program(_PlainFlags, TyperGroup):
    pass


app = typer.Typer(
    cls=_Program,
    epilog="Example: metricopt app. Or metricopt example tiny tiny, then metricopt solve tiny --base-targets",
    help="How many repairable spares to hold at a depot and its bases, with a proof of how good the plan is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command, arguments in {serving.app: "tiny", **commands.EXAMPLES, compiling.compile: ""}.items():
    app.command(cls=_Command, epilog=f"Example: metricopt {command.__name__} {arguments}".strip())(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"metricopt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def run(arguments: list[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    try:
        app(arguments, prog_name="metricopt")
    except SystemExit as stop:
        return int(stop.code or 0)
    except MetricoptError as error:
        say(str(error), label="error")
        if any(fault.answers for fault in getattr(error, "faults", ())):
            say("metricopt inspect shows how the files are read, and how to store an answer in the scenario.")
        return error.exit_status
    except MemoryError:
        say("There is not enough memory for this. Take fewer items or bases, or free some.", label="error")
        return MetricoptError.exit_status
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Our matrices are too small for BLAS threads, which only spin beside the kernels' own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The imports make many objects and no garbage, and looking for some is a fifth of the start-up time.
    gc.set_threshold(100_000, 50, 100)
    status = run()
    if has_abandoned_run():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(status)
