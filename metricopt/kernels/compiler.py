"""How kernels are compiled. Whatever this Numba lacks of its private parts is done without."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from metricopt.kernels.cache import CAN_CACHE, KernelCache
from metricopt.kernels.interpreted import interpreted
from metricopt.kernels.meanwhile import taking_turns

try:
    from numba.core.cpu import CPUTargetOptions
    from numba.core.types import unliteral

    from metricopt.kernels.linking import InnerCompiler, KernelCompiler
except ImportError:
    _AS_KERNEL: dict[str, Any] = {}
    _AS_INNER: dict[str, Any] = {}
    _NO_C_WRAPPER: dict[str, Any] = {}
else:

    def _known(**options: bool) -> dict[str, Any]:
        return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}

    _NO_C_WRAPPER = _known(no_cfunc_wrapper=True)
    _AS_KERNEL = _known(_nrt=False) | {"pipeline_class": KernelCompiler}
    _AS_INNER = _known(_nrt=False, no_cpython_wrapper=True) | {"pipeline_class": InnerCompiler}

Function = TypeVar("Function", bound=Callable[..., Any])


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    assert ".kernels." in function.__module__, "the cache would not notice a change in this kernel"
    return numba.njit(error_model="numpy", **_NO_C_WRAPPER, **options)(function)


def compiled(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, release the GIL in it, and cache it across runs."""
    dispatcher = _dispatcher(function, options | {"nogil": True})
    if dispatcher is function:
        return cast(Function, interpreted(function))
    cache = KernelCache(function)
    if CAN_CACHE:
        dispatcher._cache = cache
    load_or_compile = dispatcher.compile

    def in_turn(signature: Any) -> Any:
        with taking_turns(function.__name__, cache.file_for(signature, dispatcher)):
            return load_or_compile(signature)

    dispatcher.compile = in_turn
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    It counts no references: threads that share an array would otherwise fight over its counter.
    """
    return compiled(function, **_AS_KERNEL)


def inner(function: Function, **options: Any) -> Function:
    """Compile a kernel that only other kernels call, which saves compiling a wrapper for Python."""
    dispatcher = _dispatcher(function, options | _AS_INNER)
    if dispatcher is function:
        return cast(Function, interpreted(function))
    if _AS_INNER and hasattr(dispatcher, "get_call_template"):
        # Otherwise each constant argument, such as a 0, gets a compilation of its own.
        typed = dispatcher.get_call_template
        dispatcher.get_call_template = lambda types, named: typed(tuple(map(unliteral, types)), named)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """For a large kernel with one caller: LLVM redoes all that a function calls at every level of calls."""
    return inner(function, inline="always")
