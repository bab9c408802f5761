"""What every result offers, whichever function made it."""

import html
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from cavity.status import Status, labelled, meanings, overall
from cavity.stored import storage
from cavity.stored.files import FIGURES, write_file
from cavity.stored.storage import Contents
from cavity.tables import NO_MATH, Table


class Report:
    """The base of every result. Each one prints, saves, loads, plots and exports alike.

    status: a `Status`, which says whether to trust the numbers. A `Scan` has one for each point.
    notes: sentences on what went wrong, or was left out. They print below the tables.

    A result that iterates also has `sweeps`: how many times its messages were all updated.

    `cavity.load` opens what `save` wrote, and `cavity.plot` draws any result.

    >>> import cavity, single_instance
    >>> found = single_instance.forecast([("a", "b")], sources=["a"], horizon=2, lam=0.5)
    >>> isinstance(found, Report), found.status, found.notes
    (True, 'converged', ())
    >>> found.save("forecast.h5")
    >>> cavity.load("forecast.h5").to_dict() == found.to_dict()
    True
    """

    kind: ClassVar[str]  # its name in a stored file

    if TYPE_CHECKING:  # most results have these as fields, which a real property would shadow

        @property
        def status(self) -> Status | np.ndarray: ...

        @property
        def notes(self) -> Sequence[str]: ...

    @property
    def overall_status(self) -> Status:
        """The status; for a scan, that of the first point that did not converge."""
        return overall(np.ravel(self.status))

    @property
    def converged(self) -> bool:
        """Whether all of it converged."""
        return self.overall_status == Status.CONVERGED

    def tables(self) -> list[Table]:
        """A summary, for reading."""
        raise NotImplementedError

    def flat_table(self) -> Table:
        """The numbers in full, for other programs."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Plain values, with `status` and `notes` among them, as the commands print in JSON."""
        raise NotImplementedError

    def to_contents(self) -> Contents:
        """The header and the arrays of its stored file (docs/formats.md)."""
        raise NotImplementedError

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        """The result that `to_contents` described."""
        raise NotImplementedError

    def to_pandas(self) -> Any:
        """`flat_table` as a DataFrame, with pandas.NA for what is undefined."""
        import pandas

        table = self.flat_table()
        frame = pandas.DataFrame(list(table.rows), columns=list(table.header))
        gaps = [name for name in frame if frame[name].isna().any()]
        texts = {name for name in gaps if any(isinstance(cell, str) for cell in frame[name])}
        return frame.astype({name: "string" if name in texts else "Float64" for name in gaps})

    def save(self, path: str | Path, force: bool = False) -> None:
        """Write all of it as HDF5, or `flat_table` if the path ends in .csv.

        A different file at `path` is replaced only with `force`.
        """
        ending = Path(path).suffix.lower()
        if ending in (*FIGURES, ".json"):
            warnings.warn(f"{path} will hold HDF5; name it .h5, or .csv for a table", stacklevel=2)
        if ending == ".csv":
            write_file(path, self.flat_table().to_csv().encode("utf-8"), force)
        else:
            storage.write(path, self.to_contents(), force)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """As `cavity.load`, for a file that must hold this kind. Labels come back as text."""
        return cls.from_contents(storage.read(path, cls.kind))

    def _remarks(self) -> list[str]:
        status, explained = self.overall_status, meanings(self.status)
        return explained + [labelled(note, status) for note in self.notes]

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [*map(str, self.tables()), "\n".join(self._remarks())]))

    def _repr_html_(self) -> str:
        notes = (f'<p class="{NO_MATH}">{html.escape(n)}</p>' for n in self._remarks())
        return "".join([*(table.to_html() for table in self.tables()), *notes])
