"""Several results on one figure, with one series of letters and one legend."""

from collections.abc import Sequence
from typing import Any

from cavity.plots.style import PANEL, TITLE_INCHES, DisplayedFigure, panels_of

MOST_COLUMNS = 3
SMALLEST = (9, 5)  # inches, which leave room for long titles side by side


def sheet_for(figures: Sequence[Any]) -> tuple[Any, list[Any]]:
    """An empty figure, and on it a canvas for the panels of each of these, in reading order."""
    shapes = [panels_of(each)[0].get_gridspec().get_geometry() for each in figures]
    square = sum(columns for _, columns in shapes) == 4
    lines: list[list[tuple[int, int]]] = [[]]
    for shape in shapes:
        filled = sum(columns for _, columns in lines[-1])
        if filled and filled + shape[1] > (2 if square else MOST_COLUMNS):
            lines.append([])
        lines[-1].append(shape)
    heights = [PANEL[1] * max(rows for rows, _ in line) + TITLE_INCHES for line in lines]
    widths = [[columns for _, columns in line] for line in lines]
    inches = max(PANEL[0] * max(map(sum, widths)), SMALLEST[0]), max(sum(heights), SMALLEST[1])
    sheet = DisplayedFigure(figsize=inches, layout="constrained")
    strips = sheet.subfigures(len(lines), squeeze=False, height_ratios=heights).flat
    return sheet, [
        canvas
        for strip, ratios in zip(strips, widths, strict=True)
        for canvas in strip.subfigures(1, len(ratios), squeeze=False, width_ratios=ratios).flat
    ]
