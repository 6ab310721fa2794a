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
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

# Another installed version may still be using a folder, so it is cleared away only after this long unused.
UNUSED_SECONDS = 24 * 3600
CHECKSUM_BYTES = 32


def _roots() -> list[Path]:
    return [
        Path(root)
        for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("metricopt"))
        if root
    ]


@cache
def folder_for(source: Path) -> Path | None:
    """The cache of the kernels in the folder `source`, and the shared ones they call, if there is room."""
    files = [*sorted(Path(__file__).parent.glob("*.py")), *sorted(source.glob("*.py"))]
    digest = hashlib.sha256(
        f"{sys.version} {numba.__version__}".encode() + b"".join(map(Path.read_bytes, files))
    )
    for root in _roots():
        with contextlib.suppress(OSError):
            (folder := root / f"kernels-{digest.hexdigest()[:16]}").mkdir(parents=True, exist_ok=True)
            os.utime(folder)
            if os.access(folder, os.W_OK):
                return folder
    return None


@cache
def _clear_unused(root: Path) -> None:
    for folder in root.iterdir():
        if (
            re.fullmatch("kernels-[0-9a-f]{16}", folder.name)
            and folder.stat().st_mtime < time.time() - UNUSED_SECONDS
        ):
            shutil.rmtree(folder, ignore_errors=True)


class KernelCache(NullCache):
    """Stands in for a Numba dispatcher's own cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        self._source = Path(function.__code__.co_filename).parent
        self.is_started = False  # in another process
        # Called on a miss. Returns whether another process may have filled the cache since.
        self.wait_for_others: Callable[[], bool] = lambda: False

    def is_empty(self) -> bool:
        folder = folder_for(self._source)
        return folder is not None and not any(folder.glob(f"{self._name}-*.bin"))

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        key = hashlib.sha256(f"{signature} {codegen.magic_tuple()}".encode()).hexdigest()[:16]
        return (folder := folder_for(self._source)) and folder / f"{self._name}-{key}.bin"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Compiled code needs only the runtime. `context.refresh` would import all of Numba, and SciPy too.
        rtsys.initialize(context)
        if path := self._path(signature, context.codegen()):
            with contextlib.suppress(Exception):
                if path.exists() or self.wait_for_others():
                    content = path.read_bytes()
                    if content[:CHECKSUM_BYTES] == hashlib.sha256(content[CHECKSUM_BYTES:]).digest():
                        return CompileResult._rebuild(context, *pickle.loads(content[CHECKSUM_BYTES:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if (path := self._path(signature, result.codegen)) and not result.library.has_dynamic_globals:
            content = dumps(result._reduce())
            draft = path.with_suffix(f".{os.getpid()}")
            with contextlib.suppress(OSError):
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(path)
                _clear_unused(path.parents[1])
