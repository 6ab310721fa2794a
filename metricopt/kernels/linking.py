"""Optimise each kernel once, as a whole.

Numba optimises every function together with all that it calls, and turns that into machine code. For a
function that only kernels call, both are wasted, since each caller does them again.
"""

from functools import cache
from typing import Any, ClassVar

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Part(JITCodeLibrary):
    """The code of an inner function, which is left unoptimised for its callers to link in."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # Numba stores each function's environment in a global, which is all that must be loaded.
        code = self._final_module
        environments = [str(each) for each in code.global_variables if "NumbaEnv" in each.name]
        self._final_module = llvm.parse_assembly("\n".join(environments))
        super()._finalize_final_module()
        self._final_module = code


class _Whole(JITCodeLibrary):
    """The code of a kernel that Python calls, with all that it calls."""

    def _optimize_final_module(self) -> None:
        # LLVM drops the unused fields of a record's arguments only where it sees every call.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and "metricopt" in function.name:
                function.linkage = llvm.Linkage.internal
        super()._optimize_final_module()


class _WholeCompiler(Compiler):
    library: ClassVar[Any] = _Whole

    def compile_extra(self, function: Any) -> Any:
        if self.has_own_library():
            self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def has_own_library(self) -> bool:
        return True


class _PartCompiler(_WholeCompiler):
    library = _Part


@cache
def linking_works() -> bool:
    """The above uses private parts of Numba, so it is tried on a small kernel first."""
    try:
        double = numba.njit(pipeline_class=_PartCompiler, no_cpython_wrapper=True)(lambda x: 2 * x)
        return bool(numba.njit(pipeline_class=_WholeCompiler)(lambda x: double(x) + 1)(3) == 7)
    except Exception:
        return False


class KernelCompiler(_WholeCompiler):
    def has_own_library(self) -> bool:
        return linking_works()


class InnerCompiler(KernelCompiler):
    library = _Part
