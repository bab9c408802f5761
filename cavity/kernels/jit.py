"""How kernels are compiled.

Kernels release the GIL and never allocate, so they need no reference counts and can run on a
plain thread pool.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import models, overload_method, register_jitable, register_model, typeof_impl

from cavity.kernels.cache import KernelStore
from cavity.kernels.numba_internals import ALWAYS_INLINE, LEAN, keep_compiled_code

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {**LEAN, "error_model": "numpy"}
_INLINED = {**_OPTIONS, **ALWAYS_INLINE}


def kernel(function: F) -> F:
    """Compile a function that Python calls. Without a writable cache, each process compiles."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        keep_compiled_code(compiled, KernelStore(function))
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Let kernels call a function, at no cost."""
    return cast(F, register_jitable(**_INLINED)(function))


class _TupleWithMethods(types.NamedTuple):
    """A type of its own, so that the methods do not shadow fields of other named tuples."""


register_model(_TupleWithMethods)(models.TupleModel)


def expose_methods(*classes: type) -> None:
    """Let kernels call the methods that these named tuples share, chosen at compile time."""

    def expose(name: str, method: Callable[..., Any]) -> None:
        @functools.wraps(method)
        def choose(self: Any, *arguments: Any) -> Any:
            return getattr(self.instance_class, name, None)

        overload_method(_TupleWithMethods, name, jit_options=_INLINED, strict=False)(choose)

    for each in classes:
        typeof_impl.register(each)(
            lambda value, _: _TupleWithMethods([numba.typeof(x) for x in value], type(value))
        )
    for name, method in inspect.getmembers(classes[0], inspect.isfunction):
        if not name.startswith("_"):
            expose(name, method)
