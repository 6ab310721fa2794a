"""The command that opens the app."""

from pathlib import Path
from typing import Annotated

import typer

from metricopt.cli.options import option
from metricopt.cli.terminal import say


def app(
    scenario: Annotated[
        Path | None,
        typer.Argument(help="A workbook or a folder to start from.", metavar="SCENARIO", show_default=False),
    ] = None,
    port: Annotated[
        int, option(None, "The port on 127.0.0.1; by default any free one.", "N", min=0, max=65535)
    ] = 0,
    no_browser: Annotated[bool, option(None, "Only print the address.", None, "--no-browser")] = False,
    no_compile: Annotated[
        bool, option(None, "Compile nothing until a run needs it.", None, "--no-compile")
    ] = False,
    folder: Annotated[
        Path | None, option(None, "Keep files and plans here, not in your data folder.", "DIR")
    ] = None,
) -> None:
    """Plan in a browser, from a workbook to a buy list."""
    from metricopt.app.server import serve

    def announce(address: str, kept_in: Path) -> None:
        print(address, flush=True)
        say(f"The app is at that address until Ctrl-C. Your work is kept in {kept_in}")

    serve(scenario, port, folder, announce, opens_browser=not no_browser, compiles=not no_compile)
