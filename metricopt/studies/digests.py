"""A digest of everything that a run's result depends on, a user's own functions included."""

import copyreg
import hashlib
import importlib.metadata
import math
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

import formulations
import metricopt
from metricopt.scenario import Scenario
from metricopt.supply.measures import Measure

_OURS = (metricopt, formulations)


def digest(value: Any) -> str | None:
    """The same in every process for the same content; None if the content cannot be told for certain."""
    try:
        content = _Describer().describe(value)
    except Exception:
        return None
    return hashlib.sha256(ascii((metricopt.__version__, _source_digest(), content)).encode()).hexdigest()


@cache
def _source_digest() -> str:
    """An install from git can change while its version stays."""
    files = [file for package in _OURS for file in sorted(Path(package.__path__[0]).rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@cache
def _library(module: str | None) -> str | None:
    """An installed module's name and version; None for the user's own code, which may change at any time."""
    top = (module or "").partition(".")[0]
    if top in sys.builtin_module_names or top in (package.__name__ for package in _OURS):
        return module
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    homes = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    if top == "__main__" or not file or not any(Path(file).is_relative_to(home) for home in homes):
        return None
    return f"{module} {[importlib.metadata.version(name) for name in _distributions().get(top, [])]}"


_distributions = cache(importlib.metadata.packages_distributions)


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(part) for part in code.co_consts if isinstance(part, CodeType)))


def _samples(measure: Measure) -> Iterator[float | None]:
    """Values on a few Poisson pipelines, which can show a change in a file that the function reads."""
    for mean in (0.3, 4.0):
        pmf = np.array([math.exp(-mean) * mean**k / math.factorial(k) for k in range(40)])
        pmf.flags.writeable = False
        for stock in range(12):
            value = None
            with suppress(Exception):
                value = float(measure.function(pmf, stock))
            yield value


class _Describer:
    """Turns a value into nested lists of text. Raises on what it cannot look into."""

    def __init__(self) -> None:
        self._definitions: dict[Any, int] = {}

    def describe(self, value: Any) -> Any:
        if value is None or value is ... or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if isinstance(value, FunctionType | type | ModuleType):
            # Definitions may refer to each other in a circle.
            if value in self._definitions:
                return self._definitions[value]
            self._definitions[value] = len(self._definitions)
        return [type(value).__name__, *map(self.describe, self._parts(value))]

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if type(value) in (dict, MappingProxyType):
            return value.items()
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, Scenario):
            return value.fingerprint(), value.warnings
        if isinstance(value, Measure):
            return value.name, value.maximize, list(_samples(value)), value.function
        if isinstance(value, CodeType):
            arguments = value.co_varnames, value.co_argcount, value.co_kwonlyargcount
            return value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, arguments
        if isinstance(value, ModuleType):
            return [_library(value.__name__) or _members(value)]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, FunctionType | type):
            if (library := _library(value.__module__)) and "<" not in value.__qualname__:
                return library, value.__qualname__
            return (value.__bases__, _members(value)) if isinstance(value, type) else _function_parts(value)
        return _object_parts(value)


def _members(owner: type | ModuleType) -> dict[str, Any]:
    return {
        name: member
        for name, member in vars(owner).items()
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
    }


def _function_parts(function: FunctionType) -> list[Any]:
    names = sorted(_names(function.__code__))
    return [
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        vars(function),
        [cell.cell_contents for cell in function.__closure__ or ()],
        {name: function.__globals__[name] for name in names if name in function.__globals__},
        # What it imports in its own body.
        [sys.modules[name] for name in names if name in sys.modules and not _library(name)],
    ]


def _object_parts(value: Any) -> list[Any]:
    """What pickle would keep of it."""
    reducer: Any = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if not isinstance(reduced, str):
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if library := _library(getattr(value, "__module__", None) or type(value).__module__):
        return [library, reduced]
    raise TypeError(f"{reduced} is known only by name")
