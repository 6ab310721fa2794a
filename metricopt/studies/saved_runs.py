"""Finished runs on disk: one JSON file each, named for the digest of its inputs."""

import hashlib
import json
from pathlib import Path
from typing import Any

from metricopt.files import staged
from metricopt.results.strict_json import FORMAT
from metricopt.studies.running import RunOutcome

FOLDER = "runs"


def save_run(folder: Path, key: str, outcome: RunOutcome) -> None:
    content = {"format": FORMAT, "checksum": _checksum(key, vars(outcome)), "outcome": vars(outcome)}
    with staged(folder / f"{key}.json") as draft:
        draft.write_text(json.dumps(content, allow_nan=False), encoding="utf-8")


def saved_run(folder: Path, key: str) -> RunOutcome | None:
    """None if there is no such run, or its file is in any way not as it was written."""
    try:
        content = json.loads((folder / f"{key}.json").read_text(encoding="utf-8"))
        intact = content["checksum"] == _checksum(key, content["outcome"])
        return RunOutcome(**content["outcome"]) if intact else None
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return None


def _checksum(key: str, outcome: Any) -> str:
    return hashlib.sha256(json.dumps([key, outcome]).encode()).hexdigest()
