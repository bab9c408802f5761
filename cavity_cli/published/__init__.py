"""Numbers from Braunstein, Budzynski and Mariani, Phys. Rev. E 108, 064302 (2023).

They were read from the vector figures in the authors' repository, matteomar26/Epidemble.

mmse.csv: figure 4, the MMSE of their population dynamics at t=5, for γ=0.15 and T=8.
bias.csv: figure 13, with the testing bias known, neglected and learned.
"""

import csv
from importlib import resources
from typing import Any

CREDIT = "Braunstein, Budzynski and Mariani (2023)"


def published_rows(table: str, **where: Any) -> list[dict[str, Any]]:
    """The rows of the table "mmse" or "bias", in which the named columns have these values."""
    text = resources.files(__name__).joinpath(f"{table}.csv").read_text("utf-8")
    rows = (
        {name: cell if name == "graph" else float(cell) for name, cell in row.items()}
        for row in csv.DictReader(text.splitlines())
    )
    return [row for row in rows if where.items() <= row.items()]
