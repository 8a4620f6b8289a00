"""The margins of a figure with one chart."""

from typing import Any

import numpy as np
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Bbox

_PAD_IN = 0.06
_LEAST_SHARE = 0.15
"""Of the figure's width and height, which the axes keep however long their labels are."""


def fill_figure(axes: Any) -> None:
    """Give the axes all the room that their labels, colour bars and legend leave.

    This measures the text once, where Matplotlib's constrained layout takes longer than drawing.
    The ticks are fixed first, so that the new size cannot bring other labels.
    """
    figure, legend = axes.figure, axes.get_legend()
    for part in (axes, *axes.child_axes):
        for axis in (part.xaxis, part.yaxis) if part.axison else ():
            axis.set_major_locator(FixedLocator(axis.get_majorticklocs()))
    if legend is not None:
        legend.set_in_layout(False)
    inner, pad = axes.bbox.frozen(), _PAD_IN * figure.dpi
    outer = Bbox.union([inner, axes.get_tightbbox(for_layout_only=True) or inner])
    before, after = inner.p0 - outer.p0 + pad, outer.p1 - inner.p1 + pad
    if legend is not None:
        keys = legend.get_window_extent().frozen()
        after[1] = max(after[1], keys.y1 - inner.y1 + pad)
    page = figure.bbox.size
    size = np.maximum(page - before - after, _LEAST_SHARE * page)
    axes.set_position([*before / page, *size / page])
    if legend is not None and (beyond := before[0] + keys.width + pad - page[0]) > 0:
        legend.set_bbox_to_anchor((-beyond / size[0], 1.01))
