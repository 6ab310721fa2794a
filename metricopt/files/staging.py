"""Writing a file or a folder whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from metricopt.errors import Fault, InputError
from metricopt.files.scratch import clear_leftovers, scratch_folder, swap_in, termination_deferred

PathName = str | os.PathLike[str]

_ELSEWHERE = "Choose another place to write to"


def check_writable(destination: PathName, *, folder: bool = False, inputs: Iterable[PathName] = ()) -> None:
    """Raise InputError now if a file, or a folder, could not be written there. Leaves nothing behind."""
    with _scratch(Path(destination), folder, inputs):
        pass


@contextmanager
def staged(destination: PathName, *, folder: bool = False, inputs: Iterable[PathName] = ()) -> Iterator[Path]:
    """A path to write to, whose content moves to `destination` if the block ends without an error.

    With `folder` the path is an empty folder. Its files replace those of the same names in
    `destination`, all of them or none, and other files stay. No file among `inputs` is ever replaced.
    """
    inputs = tuple(inputs)
    with ExitStack() as last_steps, _scratch(Path(destination), folder, inputs) as (scratch, target):
        draft = scratch / "new" / target.name
        (draft if folder else draft.parent).mkdir(parents=True)
        yield draft
        last_steps.enter_context(termination_deferred())
        if folder and target.exists():
            files = sorted(path for path in draft.rglob("*") if not path.is_dir())
            moves = [(file, target / file.relative_to(draft)) for file in files]
            for _, place in moves:
                _check_replaceable(place, inputs)
            swap_in(moves, scratch)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(target)


@contextmanager
def _scratch(destination: Path, folder: bool, inputs: Iterable[PathName]) -> Iterator[tuple[Path, Path]]:
    """A temporary folder on the destination's own disk, since only a move within one disk is atomic."""
    try:
        target = Path(os.path.realpath(destination))
        if not folder:
            _check_replaceable(target, inputs)
        start = target if folder else target.parent
        nearest = next((path for path in (start, *start.parents) if path.exists()), start)
        if not nearest.is_dir():
            raise InputError(Fault(f"{nearest} is not a folder", _ELSEWHERE, str(destination)))
        # Before the destination existed, a run drafted it in the folder above.
        for parent in {nearest, target.parent}:
            clear_leftovers(parent)
        with scratch_folder(nearest) as scratch:
            yield scratch, target
    except OSError as error:
        remedy = f"{_ELSEWHERE}, or close the file if another program has it open"
        problem = f"cannot write here ({error.strerror or error})"
        raise InputError(Fault(problem, remedy, str(destination))) from error


def _check_replaceable(file: Path, inputs: Iterable[PathName]) -> None:
    if not file.exists():
        return
    if not file.is_file():
        problem = "this is a folder or a device, not a file"
    elif any(Path(source).exists() and file.samefile(source) for source in inputs):
        problem = "this file is an input, and inputs are never overwritten"
    elif not os.access(file, os.W_OK):
        problem = "this file is read-only"
    else:
        return
    raise InputError(Fault(problem, _ELSEWHERE, str(file)))
