"""How kernels are compiled and cached.

Kernels release the GIL and never allocate, so they need no reference counts and can run on a
plain thread pool. The cache lives in the user's cache folder, under a digest of the kernel
sources: numba's own check misses a change in a file that a kernel merely calls into.
"""

import functools
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import models, overload_method, register_jitable, register_model, typeof_impl

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_INLINED = {**_OPTIONS, "forceinline": True, "no_cfunc_wrapper": True}


@functools.cache
def _cache_folder(source_folder: Path) -> str | None:
    digest = hashlib.sha256()
    for folder in (Path(__file__).parent, source_folder):
        for source in sorted(folder.glob("*.py")):
            digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or home, "epicavity", digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def kernel(function: F) -> F:
    """Compile a function that Python calls. Without a writable cache, each process compiles."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        compile_ = numba.njit(nogil=True, cache=bool(folder), no_cfunc_wrapper=True, **_OPTIONS)
        return cast(F, compile_(function))
    finally:
        numba.config.CACHE_DIR = previous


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
