"""Numbers with error bars, some of which may be undefined."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

# What lies under the mask of an undefined entry: netCDF's fill value, which nobody takes for data.
UNDEFINED = 9.969209968386869e36


def masked(values: Any, defined: Any = True) -> np.ma.MaskedArray:
    """The values as floats, masked where they are not defined."""
    data = np.where(defined, np.ma.filled(values, UNDEFINED), UNDEFINED).astype(float)
    return np.ma.MaskedArray(data, mask=data == UNDEFINED, fill_value=UNDEFINED)


def plain(values: Any) -> Any:
    """Nested lists or a number, with None for what is undefined."""
    return None if values is None else np.ma.asarray(values).tolist()


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value and its error bar; two error bars cover the truth 95% of the time.

    value, error: floats, or None when undefined. With axes, masked arrays of one shape.
    axes: the name of each axis, such as ("gamma", "time"). An estimate is indexed as an array is.

    >>> grid = Estimate.of([[0.1, 0.2], [0.3, 0.4]], np.full((2, 2), 0.01), ("gamma", "time"))
    >>> print(grid[1, 0])
    0.300 ± 0.010
    >>> grid[:, 1].axes
    ('gamma',)
    """

    value: Any
    error: Any
    axes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, value: Any, error: Any, axes: tuple[str, ...] = (), defined: Any = True
    ) -> "Estimate":
        """From plain numbers or arrays. Entries are undefined where `defined` is false."""
        value, error = masked(value, defined), masked(error, defined)
        return cls(value, error, axes) if axes else cls(plain(value), plain(error))

    def to_dict(self) -> dict[str, Any]:
        """`value` and `error` as numbers or nested lists, with None for what is undefined."""
        return {"value": plain(self.value), "error": plain(self.error)}

    def __getitem__(self, index: Any) -> "Estimate":
        if not self.axes:
            if isinstance(index, tuple) and not index:
                return self
            raise TypeError("this estimate is a single number, so it takes no index")
        value = self.value[index]
        return Estimate.of(value, self.error[index], axes_after(index, self.axes, np.ndim(value)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Estimate) and self.to_dict() == other.to_dict()

    def __str__(self) -> str:
        if self.axes:
            return "[" + ", ".join(str(self[i]) for i in range(len(self.value))) + "]"
        if self.value is None:
            return "undefined"
        if self.error is None:
            return f"{self.value:.4g} ± unknown"
        size = max(abs(self.value), self.error)
        # Small numbers share one exponent, so that their digits line up.
        exponent = int(np.floor(np.log10(size))) if 0 < size < 1e-4 else 0
        value, error = self.value / 10.0**exponent, self.error / 10.0**exponent
        digits = int(np.clip(1 - np.floor(np.log10(error if error > 1e-11 else 1e-4)), 0, 12))
        power = f"e{exponent:03d}" if exponent else ""
        return f"{value:z.{digits}f}{power} ± {error:.{digits}f}{power}"


def axes_after(index: Any, axes: tuple[str, ...], rank: int) -> tuple[str, ...]:
    """The names of the `rank` axes that a numpy index leaves. A new axis is called "index"."""
    parts = list(index) if isinstance(index, tuple) else [index]
    names, kept, picked, picks = iter(axes), list[str](), list[str](), list[int]()
    place = 0  # of the picked axes among the kept ones
    for position, part in enumerate(parts):
        if part is None:
            kept.append("index")
        elif part is Ellipsis:
            kept += islice(names, len(axes) - sum(map(_axes_taken, parts)))
        elif isinstance(part, slice):
            kept.append(next(names))
        else:
            taken = list(islice(names, _axes_taken(part)))
            picked += taken if np.ndim(part) else []
            place = place if picks else len(kept)
            picks.append(position)
    kept += names
    if picks and picks[-1] - picks[0] >= len(picks):
        place = 0  # numpy puts them first if a slice stands between them
    if len(picked) != rank - len(kept):
        picked = ["index"] * (rank - len(kept))
    return (*kept[:place], *picked, *kept[place:])


def _axes_taken(part: Any) -> int:
    if part is None or part is Ellipsis:
        return 0
    return np.ndim(part) if np.asarray(part).dtype == bool else 1
