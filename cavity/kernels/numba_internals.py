"""Every part of numba that we use and that it does not promise to keep.

They are looked up on import, so that a numba without one is named before any work starts.
"""

import itertools
import pickle
import secrets
from pkgutil import resolve_name
from typing import Any

import llvmlite
import numba

from cavity.errors import InputError

LAST_TESTED = "0.68"


class UnsupportedNumbaError(InputError, ImportError):
    def __init__(self, part: str) -> None:
        super().__init__(
            f"numba {numba.__version__} lacks {part}, which epicavity needs; upgrade epicavity, "
            f'or run: pip install "numba=={LAST_TESTED}.*"'
        )


def _part(name: str) -> Any:
    try:
        return resolve_name(name)
    except (ImportError, AttributeError):
        raise UnsupportedNumbaError(name.replace(":", ".")) from None


def _options(**options: bool) -> dict[str, Any]:
    for name in options:
        _part(f"numba.core.cpu:CPUTargetOptions.{name}")
    return options


# No reference counts, and no entry point for C callers.
LEAN = _options(_nrt=False, no_cfunc_wrapper=True)
ALWAYS_INLINE = _options(forceinline=True)

make_struct = _part("numba.core.cgutils:make_anonymous_struct")
declare_function = _part("numba.core.cgutils:get_or_insert_function")
cast_value = _part("numba.core.base:BaseContext.cast")
_make_array = _part("numba.core.base:BaseContext.make_array")

_NullCache = _part("numba.core.caching:NullCache")
_dumps = _part("numba.core.serialize:dumps")
_reduce = _part("numba.core.compiler:CompileResult._reduce")
_rebuild = _part("numba.core.compiler:CompileResult._rebuild")
_refresh = _part("numba.core.base:BaseContext.refresh")
_processor = _part("numba.core.codegen:CPUCodegen.magic_tuple")
_Identity = _part("numba.core.bytecode:FunctionIdentity")
_part("numba.core.bytecode:FunctionIdentity._unique_ids")
_part("numba.core.codegen:CPUCodeLibrary.has_dynamic_globals")
_part("numba.core.caching:NullCache.load_overload")
_part("numba.core.caching:NullCache.save_overload")


def array_data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """The pointer to an array's first entry."""
    return _make_array(context, kind)(context, builder, array).data


def _key(signature: Any, codegen: Any) -> str:
    return repr((numba.__version__, llvmlite.__version__, _processor(codegen), signature))


class _Cache(_NullCache):  # type: ignore[misc, valid-type]
    def __init__(self, store: Any) -> None:
        self._store = store

    def load_overload(self, signature: Any, context: Any) -> Any:
        _refresh(context)
        if content := self._store.read(_key(signature, context.codegen())):
            try:
                stored_signature, parts = pickle.loads(content)
                if stored_signature == signature:  # two types can print alike
                    return _rebuild(context, *parts)
            except Exception:
                pass  # whatever is wrong with it, compiling mends it
        # Symbols are named by counters. Two processes would give different code the same name,
        # and in a third that loads both, the order of loading would decide what a call reaches.
        _Identity._unique_ids = itertools.count(secrets.randbits(60))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses hold only in this process
            content = _dumps((signature, _reduce(compiled)))
            self._store.write(_key(signature, compiled.codegen), content)


def keep_compiled_code(dispatcher: Any, store: Any) -> None:
    """Cache a jitted function through `store.read(key)` and `store.write(key, content)`."""
    if not isinstance(getattr(dispatcher, "_cache", None), _NullCache):
        raise UnsupportedNumbaError("Dispatcher._cache")
    dispatcher._cache = _Cache(store)
