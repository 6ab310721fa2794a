"""The hidden folder in which files are drafted, and what becomes of it when a run is stopped or killed."""

import json
import os
import shutil
import signal
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PREFIX = ".metricopt-"
_DIGITS = 12
# It lists the moves of a swap, and is there only while they are under way.
_JOURNAL = "moves.json"
# Where folders cannot be locked, one that is this many seconds old is taken for a dead run's.
_ABANDONED_AFTER = 24 * 3600
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def termination_deferred() -> Iterator[None]:
    """A request to terminate takes effect when the block has ended. Only the main thread can defer it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: handler for number in _STOP_SIGNALS if (handler := signal.getsignal(number)) is not None
    }
    for number in handlers:
        signal.signal(number, lambda number, frame: received.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for stop in received:
            signal.raise_signal(stop)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A new folder, which is locked while this run uses it and is then removed."""
    with ExitStack() as locks:
        while True:
            # On Windows, mkdtemp would leave the results to their owner alone, and can retry for hours
            # in a folder that denies writing.
            scratch = parent / f"{_PREFIX}{uuid.uuid4().hex[:_DIGITS]}"
            scratch.mkdir()
            # Until it is locked, another run may take it for a leftover.
            with suppress(BlockingIOError, FileNotFoundError):
                _lock(scratch, locks)
                if scratch.exists():
                    break
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _lock(folder: Path, locks: ExitStack) -> bool:
    """False where the system has no such locks. Raises BlockingIOError if a live run holds this one."""
    if sys.platform == "win32":
        return False
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    locks.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:
        return False
    return True


def clear_leftovers(parent: Path) -> None:
    """Remove the scratch folders of dead runs. A swap that one of them left half done is undone first."""
    for scratch in parent.glob(_PREFIX + "[0-9a-f]" * _DIGITS):
        with suppress(OSError, ValueError, TypeError), ExitStack() as locks:
            is_dead = _lock(scratch, locks) or time.time() - scratch.stat().st_mtime > _ABANDONED_AFTER
            if is_dead and not scratch.is_symlink():
                _undo_swap(scratch)
                shutil.rmtree(scratch)


def swap_in(moves: Sequence[tuple[Path, Path]], scratch: Path) -> None:
    """Move each file to its place, or on any failure put the old files back."""
    entries = [
        (str(file.relative_to(scratch)), str(place.relative_to(scratch.parent)), file.stat().st_mtime_ns)
        for file, place in moves
    ]
    draft = scratch / f"{_JOURNAL}.draft"
    draft.write_text(json.dumps(entries), encoding="utf-8")
    draft.replace(scratch / _JOURNAL)
    try:
        for number, (file, place) in enumerate(moves):
            place.parent.mkdir(parents=True, exist_ok=True)
            if os.path.lexists(place):
                place.replace(scratch / str(number))
            file.replace(place)
    except BaseException:
        _undo_swap(scratch)
        raise
    (scratch / _JOURNAL).unlink()


def _undo_swap(scratch: Path) -> None:
    """A file that was edited since the swap stays as it is."""
    journal = scratch / _JOURNAL
    if not journal.exists():
        return
    for number, (draft, name, written_at) in enumerate(json.loads(journal.read_text(encoding="utf-8"))):
        place = scratch.parent / name
        old = scratch / str(number)
        if Path(name).is_absolute() or ".." in Path(name).parts:
            continue
        was_moved = not (scratch / draft).exists()
        if was_moved and place.is_file() and place.stat().st_mtime_ns == written_at:
            place.unlink()
        if os.path.lexists(old) and not os.path.lexists(place):
            old.replace(place)
