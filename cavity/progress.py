"""Progress bars, on standard error."""

from typing import Any


def progress_bar(shown: bool, total: int | None, unit: str, initial: int = 0) -> Any:
    from tqdm import tqdm

    return tqdm(total=total, unit=f" {unit}s", initial=initial, disable=not shown, leave=False)
