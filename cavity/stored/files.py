"""Writing files so that a crash, a full disk or a slip of the hand loses nothing."""

import os
import secrets
from pathlib import Path

from cavity.errors import InputError, switch

FIGURES = (".png", ".pdf", ".svg")


def check_writable(path: Path) -> None:
    """Fail before a long run, not after it."""
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder is read-only")


def refuse_to_replace(path: Path, reason: str = "holds something else") -> InputError:
    return InputError(f"{path} exists and {reason}; choose another name, or use `force=True`")


def write_file(path: str | Path, content: bytes | memoryview, force: bool = False) -> None:
    """Write aside, then rename. A file with other content is replaced only with `force`."""
    path = Path(path)
    check_writable(path)
    if not switch("force", force) and path.exists() and path.read_bytes() != content:
        raise refuse_to_replace(path)
    target = path.resolve()
    aside = target.with_name(f".{target.name[:200]}.{secrets.token_hex(4)}.part")
    try:
        with aside.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        aside.replace(target)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from error
    finally:
        aside.unlink(missing_ok=True)
