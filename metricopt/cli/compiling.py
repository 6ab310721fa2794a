"""The command that compiles ahead."""

from metricopt.cli.terminal import say
from metricopt.errors import InputError


def compile() -> None:
    """Compile the code for every kind of run now, so that no later run waits for it."""
    from metricopt.api.compiling import REHEARSALS, compile_ahead
    from metricopt.kernels.cache import folder_for, where_kept

    if folder_for() is None:
        raise InputError(f"Compiling ahead would not help. {where_kept()}")
    say(f"Compiling whatever is missing, which can take some minutes. {where_kept()}")
    for count, name in enumerate(compile_ahead(), start=1):
        print(f"{count:>2} of {len(REHEARSALS)} ready: {name}", flush=True)
