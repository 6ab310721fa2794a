"""With NUMBA_DISABLE_JIT=1, kernels run as plain Python: slowly, but where a debugger can follow them."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np


class _Record(np.void):  # type: ignore[misc]
    """Its fields are attributes, as in compiled code. In `np.record`, a method such as `mean` hides one."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name in super().__getattribute__("dtype").names
        return self[name] if is_field else super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """The record types of the kernel's module get such attributes, before another module imports them."""
    # Compiled code divides by 0 in silence.
    warnings.filterwarnings("ignore", category=RuntimeWarning, module=function.__module__)
    names = function.__globals__
    for name, value in names.items():
        if isinstance(value, np.dtype) and value.names:
            names[name] = np.dtype((_Record, value))
    return function
