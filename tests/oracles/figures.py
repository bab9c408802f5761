"""What a referee would check on any figure, read from the figure alone."""

import re
from string import ascii_lowercase

import numpy as np
from matplotlib.legend import Legend


def panels(figure):
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def crossed(axes):
    """The places [cross, (x, y)] of a panel's crosses."""
    marks = [line.get_xydata() for line in axes.lines if line.get_marker() == "X"]
    return np.concatenate([np.zeros((0, 2)), *marks])


def curves(axes):
    return [line for line in axes.lines if line.get_marker() != "X"]


def legend_texts(figure):
    return [text.get_text() for legend in figure.findobj(Legend) for text in legend.get_texts()]


def assert_fit_to_print(figure):
    """Panels have letters and titles in words, and legends and titles cover nothing."""
    figure.draw_without_rendering()
    every = panels(figure)
    for letter, axes in zip(ascii_lowercase, every, strict=False):
        title = axes.get_title("left")
        assert title.startswith(f"({letter}) ") == (len(every) > 1), title
        assert re.search("[a-z]{4}", title), title
    titles = [axes._left_title for axes in every]
    titles += [each._suptitle for each in (figure, *figure.subfigs) if each._suptitle]
    titles = [each for each in titles if each.get_text()]
    for title in titles:
        assert not re.search(r"_|\b(er|rr|fat):|\b(lam|gamma|mmse|auc)\b", title.get_text())
    labels = [axes.xaxis.label for axes in every if axes.axison and axes.get_xlabel()]
    texts = [*figure.findobj(Legend), *titles, *labels]
    boxes = [each.get_window_extent() for each in texts]
    page = figure.bbox.padded(1)
    for index, box in enumerate(boxes):
        assert all(page.contains(*corner) for corner in box.corners()), texts[index]
        assert not box.count_overlaps([axes.bbox for axes in figure.axes]), texts[index]
        assert not box.count_overlaps(boxes[:index]), texts[index]
    has_crosses = any(len(crossed(axes)) for axes in every)
    assert ("not converged" in legend_texts(figure)) == has_crosses
