"""Numba's compiler, arranged so that a kernel with many callees compiles several times as fast.

Numba treats every callee as if Python might call it: it wraps it, optimizes it, makes machine code,
and then does the last two again in each caller up the chain. Here a callee only becomes LLVM's
intermediate code. That is optimized once, inside the kernel that Python calls.
"""

import functools
import inspect
from typing import Any

import numba
from numba.core import codegen, compiler, registry

_numba: Any = numba  # its insides have no annotations
_codegen: Any = codegen
_compiler: Any = compiler
_registry: Any = registry


class Kernel(_registry.CPUDispatcher):  # type: ignore[misc]
    """A Numba function to Python, and a bare callee to other compiled code."""

    @functools.cached_property
    def _numba_type_(self) -> Any:
        function = self.py_func

        @functools.cache
        def compiled(args: tuple[Any, ...]) -> Any:
            return _compile_callee(self, args)

        @functools.wraps(function)
        def key() -> None: ...

        @functools.wraps(function)
        def returns(*args: Any, **keywords: Any) -> Any:
            given = inspect.signature(function).bind(*args, **keywords).args
            return compiled(tuple(map(numba.types.unliteral, given))).signature

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            callee = compiled(signature.args)
            context.add_linking_libs([callee.library])
            return context.call_internal(builder, callee.fndesc, signature, values)

        _numba.extending.type_callable(key)(lambda _: returns)
        _numba.extending.lower_builtin(key, _numba.types.VarArg(numba.types.Any))(lower)
        self.targetctx.refresh()
        return self.typingctx.resolve_value_type(key)


def _compile_callee(kernel: Any, args: tuple[Any, ...]) -> Any:
    flags = _compiler.Flags()
    kernel.targetdescr.options.parse_as_flags(flags, kernel.targetoptions)
    flags.no_compile = flags.no_cpython_wrapper = True
    library = _Unoptimized(kernel.targetctx.codegen(), kernel.__name__)
    return _compiler.compile_extra(
        kernel.typingctx, kernel.targetctx, kernel.py_func, args, None, flags, {}, library
    )


class _Unoptimized(_codegen.JITCodeLibrary):  # type: ignore[misc]
    """Intermediate code that is only ever linked into a caller."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
