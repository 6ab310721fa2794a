"""The app's state is small files and numbered folders, so that a reload or a crash loses nothing."""

import json
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any
from uuid import uuid4


def load(file: Path) -> dict[str, Any]:
    """Empty if nothing is stored there."""
    try:
        return dict(json.loads(file.read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return {}


def store(file: Path, content: dict[str, Any]) -> None:
    draft = file.with_name(f".{uuid4().hex}")
    draft.write_text(json.dumps(content), encoding="utf-8")
    # Windows replaces no file while another process reads it.
    for _ in range(20):
        with suppress(PermissionError):
            draft.replace(file)
            return
        time.sleep(0.01)
    draft.replace(file)


def numbered(parent: Path, prefix: str) -> dict[int, Path]:
    """The folders PREFIX-1, PREFIX-2 and so on, in order."""
    names = {folder.name.removeprefix(f"{prefix}-"): folder for folder in parent.glob(f"{prefix}-*")}
    return dict(sorted((int(number), folder) for number, folder in names.items() if number.isdecimal()))


def new_folder(parent: Path, prefix: str) -> Path:
    numbers = count(max(numbered(parent, prefix), default=0) + 1)
    while True:
        with suppress(FileExistsError):
            folder = parent / f"{prefix}-{next(numbers)}"
            folder.mkdir(mode=0o700)
            return folder
