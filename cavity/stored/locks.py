"""Keeping two runs from writing one file.

The lock is the operating system's, on an empty file beside the output, so it ends with its process,
however that ends. A file system without locks, as some Lustre mounts are, goes without.
"""

import errno
import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cavity.errors import InputError

# The system's locks do not keep the threads of one process apart, so this does.
_holders: dict[Path, tuple[int, bool]] = {}  # lock file: its thread, and whether the lock is real
_guard = threading.Lock()


def _forget_the_parents_locks() -> None:
    global _guard
    _holders.clear()
    _guard = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_the_parents_locks)


def beside(path: Path, ending: str) -> Path:
    """A hidden name in the folder of the file that `path` leads to."""
    target = Path(os.path.realpath(path))
    name = os.fsencode(target.name)
    stem = target.name if len(name) <= 200 else hashlib.sha256(name).hexdigest()
    return target.with_name(f".{stem}.{ending}")


def names_open_file(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except FileNotFoundError:
        return False


def in_use(path: Path) -> InputError:
    return InputError(f"another run is writing {path}; wait for it to end, or choose another name")


def _acquire(lock: Path, path: Path) -> int | None:
    """The descriptor that holds the lock, or None where there can be none."""
    if sys.platform == "win32":
        return None
    import fcntl

    while True:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        except OSError:
            return None
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise in_use(path) from None
            with suppress(OSError):
                lock.unlink()
            return None
        if names_open_file(lock, descriptor):
            return descriptor
        os.close(descriptor)  # its last holder removed it meanwhile


@contextmanager
def claimed(path: Path) -> Iterator[bool]:
    """Refuse `path` to other runs, and tell whether the system enforces that. Claims may nest."""
    lock, thread, descriptor = beside(path, "lock"), threading.get_ident(), None
    with _guard:
        if outermost := lock not in _holders:
            descriptor = _acquire(lock, path)
            _holders[lock] = thread, descriptor is not None
        holder, enforced = _holders[lock]
    if holder != thread:
        raise in_use(path)
    try:
        yield enforced
    finally:
        with _guard:
            ours = outermost and _holders.pop(lock, None) is not None  # not in a forked child
            if ours and descriptor is not None:
                with suppress(OSError):
                    lock.unlink()
                os.close(descriptor)
