"""The name under which a run is saved: a digest of its inputs and of the package's source."""

import hashlib
from collections.abc import KeysView, Mapping, Sequence
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

import formulations
import metricopt
from metricopt.scenario import Scenario
from metricopt.solvers.goals import Goal
from metricopt.solvers.side_constraints import SideConstraint
from metricopt.studies.grid import Case


def digest(case: Case) -> str | None:
    """The same in every process for the same inputs; None unless they are all plain data.

    A user's measure is not plain data: its function can depend on anything, so no digest could show that
    it is unchanged.
    """
    try:
        content = _content(case)
    except TypeError:
        return None
    return hashlib.sha256(ascii((_source_digest(), content)).encode()).hexdigest()


@cache
def _source_digest() -> str:
    """The source includes the version, and an install from git can change while its version stays."""
    folders = (Path(package.__path__[0]) for package in (metricopt, formulations))
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _content(value: Any) -> Any:
    """The value as nested lists of text. A type that is not listed is refused, and never guessed at."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if value is None or isinstance(value, str | Real):
        return repr(value)
    if isinstance(value, Scenario):
        return value.fingerprint(), value.warnings, dict(value.labels)
    if isinstance(value, Case | Goal | SideConstraint):
        return _content(vars(value))
    if isinstance(value, Mapping | pd.Series):
        return [type(value).__name__, *map(_content, value.items())]
    if isinstance(value, set | frozenset):
        return _content(sorted(value, key=repr))
    if isinstance(value, Sequence | KeysView | np.ndarray | pd.Index | ExtensionArray):
        return [_content(part) for part in value]
    raise TypeError(f"A {type(value).__name__} is not plain data.")
