"""The plot of a long-run distribution."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from theory.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, literal, shades, styled
from theory.numeric.stationary_result import Stationary

_MOST_LABELS = 20


def plot_stationary(found: Stationary, title: str) -> Figure:
    """Each state's distribution of its density. Negative states are dashed."""
    states = found.states
    signed = all(isinstance(state, int) for state in states)
    keys = [abs(int(state)) if signed else k for k, state in enumerate(states)]
    kinds = sorted(set(keys))
    palette = (BLUE, ORANGE, GREEN, PURPLE, GREY) if len(kinds) <= 5 else shades(len(kinds))
    heights = found.probability / np.diff(found.edges)
    centres = (found.edges[:, 1:] + found.edges[:, :-1]) / 2
    seen = heights > 1e-4 * heights.max(axis=1, keepdims=True)
    with styled(7, 4) as figure:
        axes = figure.subplots()
        curves = []
        for state, key, x, height in zip(states, keys, centres, heights, strict=True):
            style: Any = {"ls": "--", "lw": 2.4} if signed and int(state) < 0 else {"lw": 1.2}
            marker = "o" * (len(x) <= 40)
            curves += axes.plot(x, height, color=palette[kinds.index(key)], marker=marker, **style)
        low, high = found.edges[:, :-1][seen].min(), found.edges[:, 1:][seen].max()
        axes.set(
            xlabel="density",
            ylabel="probability density",
            xlim=(low, high),
            ylim=(0, None),
        )
        axes.set_title(literal(title), wrap=True)
        every = 1 + (len(states) - 1) // _MOST_LABELS
        # A leading space: matplotlib hides labels that begin with an underscore.
        labels = [f" {literal(str(state))}" for state in states[::every]]
        figure.legend(curves[::every], labels, loc="outside right center", title="state")
    return figure
