"""Where compiled kernels are kept between runs.

Numba's own cache checks only a function's own file, so it would keep a caller whose callee has changed. It
also fails on a damaged file, and two runs can leave its index pointing at each other's code. Here a folder is
named for the source, and each file for what it holds. A file that cannot be read or written is only a miss.
"""

import contextlib
import hashlib
import os
import pickle
import re
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

try:
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps

    # These are private to Numba. Without them each run compiles for itself.
    CAN_CACHE = hasattr(CompileResult, "_rebuild") and hasattr(CompileResult, "_reduce")
except ImportError:
    NullCache = object
    CAN_CACHE = False

# Another installed version may still be using a folder, so it is cleared away only after this long unused.
UNUSED_SECONDS = 24 * 3600
CHECKSUM_BYTES = 32
_SHARED = Path(__file__).parent
# These say when and where kernels are compiled and run, and have no bearing on the code.
_MANAGERS = ("cache", "claims", "interpreted", "meanwhile", "threads", "watch")


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield platformdirs.user_cache_path("metricopt")
    with contextlib.suppress(OSError):
        # On Windows each user has a temporary folder. Elsewhere another user could put code in ours.
        user = os.getuid() if hasattr(os, "getuid") else None
        spare = Path(tempfile.gettempdir(), f"metricopt-cache-{user or 0}")
        spare.mkdir(mode=0o700, exist_ok=True)
        found = spare.lstat()
        if user is None or (found.st_uid == user and found.st_mode == stat.S_IFDIR | 0o700):
            yield spare


def _name_for(source: Path) -> str:
    shared = [file for file in sorted(_SHARED.glob("*.py")) if file.stem not in _MANAGERS]
    files = shared if source == _SHARED else [*shared, *sorted(source.glob("*.py"))]
    content = f"{sys.version} {numba.__version__}".encode() + b"".join(map(Path.read_bytes, files))
    return f"kernels-{hashlib.sha256(content).hexdigest()[:16]}"


@cache
def folder_for(source: Path = _SHARED) -> Path | None:
    """The cache of the kernels in the folder `source`, and the shared ones they call, if there is room."""
    for root in _roots() if CAN_CACHE else ():
        with contextlib.suppress(OSError):
            folder = root / _name_for(source)
            folder.mkdir(parents=True, exist_ok=True)
            os.utime(folder)
            if os.access(folder, os.W_OK):
                return folder
    return None


def where_kept() -> str:
    """In words for the user."""
    if folder := folder_for():
        return f"It is kept in {folder.parent} for later runs."
    if CAN_CACHE:
        return "No folder for it can be written, so each run compiles. Set NUMBA_CACHE_DIR to one that can."
    return f"Under Numba {numba.__version__} it cannot be kept, so each run compiles. Install an older one."


@cache
def _clear_unused(root: Path) -> None:
    """This install's own folders stay, however long they have been idle."""
    own = {_name_for(source) for source in _SHARED.parent.rglob("kernels")}
    for folder in root.iterdir():
        is_others = re.fullmatch("kernels-[0-9a-f]{16}", folder.name) and folder.name not in own
        if is_others and folder.stat().st_mtime < time.time() - UNUSED_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)


class KernelCache(NullCache):
    """Stands in for a Numba dispatcher's own cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        self._source = Path(function.__code__.co_filename).parent

    def file_for(self, signature: Any, dispatcher: Any) -> Path | None:
        with contextlib.suppress(AttributeError):
            return self._file(signature, dispatcher.targetctx.codegen())
        return None

    def _file(self, signature: Any, codegen: Any) -> Path | None:
        key = hashlib.sha256(f"{signature} {codegen.magic_tuple()}".encode()).hexdigest()[:16]
        folder = folder_for(self._source)
        return folder and folder / f"{self._name}-{key}.bin"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            # Compiled code needs only the runtime. `context.refresh` would import all of Numba and SciPy.
            rtsys.initialize(context)
            if file := self._file(signature, context.codegen()):
                content = file.read_bytes()
                if content[:CHECKSUM_BYTES] == hashlib.sha256(content[CHECKSUM_BYTES:]).digest():
                    return CompileResult._rebuild(context, *pickle.loads(content[CHECKSUM_BYTES:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError, AttributeError):
            if (file := self._file(signature, result.codegen)) and not result.library.has_dynamic_globals:
                content = dumps(result._reduce())
                draft = file.with_suffix(f".{os.getpid()}")
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(file)
                _clear_unused(file.parents[1])
