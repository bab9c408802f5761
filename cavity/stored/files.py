"""Writing files so that a crash, a full disk, another run or a slip of the hand loses nothing."""

import errno
import io
import os
import secrets
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cavity.errors import InputError, switch
from cavity.stored.locks import beside, claimed, in_use, names_open_file

FIGURES = (".png", ".pdf", ".svg")
_ACL = "system.posix_acl_access"


def check_writable(path: Path) -> None:
    """Fail before a long run, not after it. A link is written through."""
    target = Path(os.path.realpath(path))
    folder = target.parent if path.is_symlink() else path.parent
    named = f"{path}, a link to {target}" if path.is_symlink() else path
    if target.is_symlink():
        raise InputError(f"cannot write {path}: its links lead in a circle")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {named}: it is not a regular file")
    if not folder.is_dir():
        raise InputError(f"cannot write {named}: the folder {folder} does not exist")
    with failing_as(path):
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
                raise InputError(f"cannot write {named}: the folder is read-only") from None
            raise
    if path.exists() and folder.stat().st_mode & stat.S_ISVTX:  # as /tmp has
        owners = 0, folder.stat().st_uid, path.stat().st_uid
        if os.geteuid() not in owners:
            raise InputError(f"cannot write {named}: it belongs to another user")


def refuse_to_replace(path: Path, reason: str = "holds something else") -> InputError:
    return InputError(f"{path} exists and {reason}; choose another name, or use `force=True`")


@contextmanager
def failing_as(path: Path) -> Iterator[None]:
    """Name the file that the user knows, in place of a hidden one or none."""
    try:
        yield
    except OSError as error:
        cause = str(error.strerror or error).removeprefix(f"cannot write {path}: ")
        raise OSError(error.errno, f"cannot write {path}: {cause}") from error


def write_all(file: io.FileIO, content: bytes | memoryview) -> None:
    """One call of the system may write only a part."""
    rest = memoryview(content).cast("B")
    while rest:
        rest = rest[file.write(rest) :]


def _copy_access(target: Path, aside: Path) -> None:
    """Let those read the new file who could read the old one, and nobody else."""
    old = target.stat()
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        for owner in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(aside, *owner)
    if hasattr(os, "setxattr"):
        with suppress(OSError):
            os.removexattr(aside, _ACL)  # the folder's default
        with suppress(OSError):
            os.setxattr(aside, _ACL, os.getxattr(target, _ACL))
    if aside.stat().st_gid != old.st_gid:
        mode &= ~stat.S_IRWXG
    with suppress(OSError):  # some file systems have no modes
        aside.chmod(mode)


def _sync_folder(folder: Path) -> None:
    """Make a rename outlast a power cut, where the system lets a folder be synced."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[io.FileIO]:
    """An empty file that takes the place of `path` once it is whole and on the disk."""
    target = Path(os.path.realpath(path))
    with claimed(path) as alone, failing_as(path):
        # Under a lock the name is fixed, so that what a killed run left does not pile up.
        aside = beside(path, "part" if alone else f"{secrets.token_hex(4)}.part")
        mode = 0o600 if (existed := target.exists()) else 0o666
        aside.unlink(missing_ok=True)
        with io.FileIO(aside, "x+", opener=lambda *how: os.open(how[0], how[1], mode)) as file:
            try:
                yield file
                if existed and target.exists():
                    _copy_access(target, aside)
                os.fsync(file.fileno())
            except BaseException:
                file.close()
                aside.unlink(missing_ok=True)
                raise
            if not names_open_file(aside, file.fileno()):  # a lock may bind only one machine
                raise in_use(path)
        try:
            aside.replace(target)
        except OSError:
            aside.unlink(missing_ok=True)
            raise
        _sync_folder(target.parent)


def write_file(path: str | Path, content: bytes | memoryview, force: bool = False) -> None:
    """Write aside, then rename. A file with other content is replaced only with `force`."""
    path, force = Path(path), switch("force", force)
    check_writable(path)
    with claimed(path):
        if not force and path.exists() and path.read_bytes() != content:
            raise refuse_to_replace(path)
        with replacing(path) as file:
            write_all(file, content)
