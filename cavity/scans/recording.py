"""Keeping a scan's file up to date, at a cost for each point that the grid's size does not change.

A finished point is appended to the file's journal. Folding the journal into the file's arrays
rewrites the file, so a large scan does that only when it starts and ends.
"""

import io
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from cavity.columns import as_point
from cavity.errors import InputError, switch
from cavity.results import Result
from cavity.scans.grid import Scan
from cavity.status import Status
from cavity.stored import journal, storage
from cavity.stored.blocks import SMALL_FILE
from cavity.stored.files import check_writable, failing_as, refuse_to_replace, write_all
from cavity.stored.locks import names_open_file

SYNC_SECONDS = 1.0
# Other programs see only the arrays, so a small scan folds as it goes, for this share of its time.
SMALL_GRID, FOLDING_SHARE = 4096, 0.02


def _default_has_changed(name: str, old: Any, new: Any) -> bool:
    """The command that began a scan in an earlier release still resumes it."""
    is_new_switch = old is None and new is False
    return is_new_switch or (name, old, new) == ("population", 10_000, None)


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    found = []
    for name, new in wanted.items():
        old = stored.get(name)
        if isinstance(old, dict) and isinstance(new, dict) and name != "assume":
            found += differences(old, new)
        elif name == "members" and len(old or ()) == len(new):
            found += [
                each for pair in zip(old or (), new, strict=True) for each in differences(*pair)
            ]
        elif old != new and not _default_has_changed(name, old, new):
            found.append("other ranges" if name == "vary" else f"{name}={old}, not {new}")
    return found


def resume_or_start(wanted: Scan, path: Path, force: bool, any_seed: bool) -> Scan:
    """The scan stored at `path` if it is the wanted one; an error if it would be destroyed."""
    check_writable(path)
    if switch("force", force) or not path.exists():
        return wanted
    try:
        stored = Scan.load(path)
    except InputError as error:
        raise refuse_to_replace(path, f"cannot be resumed ({error})") from None
    definition = {**wanted.definition(), **({"seed": stored.seed} if any_seed else {})}
    if found := differences(stored.definition(), definition):
        raise refuse_to_replace(path, f"holds another experiment ({'; '.join(found)})")
    return stored


class Recorder:
    """Resumes or starts the file of the `wanted` scan. Its caller holds the claim on `path`.

    seed, todo: the scan's seed, and for each point whether it still has to run.

    A new file is made with the first point, so a scan that cannot begin replaces nothing.
    """

    def __init__(self, path: Path, wanted: Scan, force: bool, any_seed: bool) -> None:
        start = resume_or_start(wanted, path, force, any_seed)
        self.seed, self.todo = start.seed, start.having(Status.PENDING, Status.FAILED)
        self._path, self._force = path, force or start is not wanted
        self._start: Scan | None = start  # until there is a file to append to
        self._file: io.FileIO | None = None
        self._small_grid, self._unfolded, self._unsynced = len(start) <= SMALL_GRID, False, False
        self._next_fold = self._next_sync = 0.0
        if self.todo.any() and path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if start is not wanted and (self.todo.any() or journal.has_entries(path)):
            self._fold()  # now, so that no finished point has to wait for it

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        """After an error or an interrupt, fold only if that is quick: the journal has it all."""
        with suppress(OSError, InputError):
            self._sync()
            if self._unfolded and self._is_small():
                self._fold()
        if self._file:
            self._file.close()

    def _current(self) -> Scan:
        if self._start is not None:
            return self._start
        assert self._file
        return Scan.from_contents(storage.read_open(self._file.fileno(), self._path))

    def _is_ours(self) -> bool:
        """False if the file was moved or removed. Its points can still be read from here."""
        if self._file and names_open_file(self._path, self._file.fileno()):
            return True
        if self._file and self._path.exists():
            raise InputError(f"another program replaced {self._path} while this scan wrote it")
        return False

    def _fold(self) -> None:
        began, ours = time.monotonic(), self._is_ours()
        storage.write(self._path, self._current().to_contents(), ours or self._force)
        self._unfolded = self._unsynced = False
        if self._file:
            self._file.close()
        with failing_as(self._path):
            self._file, self._start = io.FileIO(self._path, "a+"), None
        self._next_fold = began + (time.monotonic() - began) / FOLDING_SHARE

    def _is_small(self) -> bool:
        return bool(self._file and os.fstat(self._file.fileno()).st_size <= SMALL_FILE)

    def add(self, batch: list[tuple[int, Result]]) -> None:
        """Call this also with no points, so that the last ones reach the disk in time."""
        if batch and self._start is not None:
            for index, result in batch:
                self._start.record(index, result)
            self._fold()
        elif batch:
            if not self._is_ours():
                self._fold()
            entries = (journal.entry(i, as_point(vars(result)).to_bytes()) for i, result in batch)
            self._unfolded = self._unsynced = True
            assert self._file
            with failing_as(self._path):
                write_all(self._file, b"".join(entries))
        if time.monotonic() >= self._next_sync:
            self._sync()
        due = self._unfolded and self._small_grid and time.monotonic() >= self._next_fold
        if due and self._is_small():
            self._fold()

    def _sync(self) -> None:
        if self._file and self._unsynced:
            with failing_as(self._path):
                os.fsync(self._file.fileno())
            self._unsynced, self._next_sync = False, time.monotonic() + SYNC_SECONDS

    def finish(self) -> Scan:
        self._sync()
        if self._unfolded:
            self._fold()
        return self._current()
