"""Compiled code on disk, which any number of processes and machines may share.

numba's own cache numbers its files in an index, which simultaneous runs corrupt, and it misses a
change in a file that a kernel merely calls into. Here a file is named by everything that its code
depends on, appears whole by a rename, and starts with a checksum. So nothing needs a lock, and
whatever goes wrong costs one compilation.
"""

import functools
import hashlib
import os
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_DEBUGINFO", "NUMBA_OPT")  # they change the code
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def _folder(source_folder: Path) -> Path:
    """Named by the sources of the shared kernels, and of those in `source_folder`."""
    digest = hashlib.sha256()
    for folder in (Path(__file__).parent, source_folder):
        for source in sorted(folder.glob("*.py")):
            digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home, "epicavity", digest.hexdigest()[:16])


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


class KernelStore:
    """The files of one kernel: one for each key, which names a signature and a processor."""

    def __init__(self, function: Callable[..., Any]) -> None:
        code = function.__code__
        source = Path(code.co_filename)
        self._folder = _folder(source.parent)
        self._stem = f"{source.stem}.{code.co_name}-{code.co_firstlineno}"

    def _path(self, key: str) -> Path:
        settings = [os.environ.get(name) for name in _SETTINGS]
        described = repr((key, sys.version, np.__version__, settings))
        digest = hashlib.sha256(described.encode()).hexdigest()
        return self._folder / f"{self._stem}.{digest[:32]}.nbc"

    def read(self, key: str) -> bytes | None:
        """What was written, or None if it is missing or damaged."""
        path = self._path(key)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return content if checksum == _checksum(path, content) else None

    def write(self, key: str, content: bytes) -> None:
        """Keep it if the disk allows."""
        path = self._path(key)
        aside = path.with_suffix(f".{secrets.token_hex(8)}.part")
        with suppress(OSError):
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                aside.write_bytes(_checksum(path, content) + content)
                aside.replace(path)
            finally:
                aside.unlink(missing_ok=True)
