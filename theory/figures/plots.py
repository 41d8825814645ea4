"""The plots that `trajectory` and `sweep` make on request."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from theory.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, literal, shades, styled
from theory.model.law import State

_MOST_LABELS = 20


def plot_trajectory(
    t: np.ndarray, x: np.ndarray, states: Sequence[State], title: str, log_time: bool
) -> Figure:
    order, sizes = np.argsort(t), sorted({abs(s) for s in states if isinstance(s, int)})
    signed = all(isinstance(state, int) for state in states)
    palette = (
        shades(len(sizes))
        if signed
        else (BLUE, GREY, ORANGE, GREEN, PURPLE)
        if len(states) <= 5
        else shades(len(states))
    )
    with styled(7, 4) as figure:
        axes = figure.subplots()
        lines = []
        for index, (state, density) in enumerate(zip(states, x[order].T, strict=True)):
            colour = palette[sizes.index(abs(int(state))) if signed else index]
            lines += axes.plot(
                t[order],
                density,
                color=colour,
                ls="--" if signed and int(state) < 0 else "-",
                marker="o" * (len(t) < 10),
            )
        floor = max(x[x > 0].min(), min(x[x > 0].max() * 1e-9, 1e-9))
        axes.set(
            xlabel="time $t$",
            ylabel="density",
            yscale="log",
            ylim=(floor / 2, 1.5),
            xscale="log" if log_time else "linear",
            title=literal(title),
        )
        every = 1 + (len(states) - 1) // _MOST_LABELS
        # A leading space: matplotlib hides labels that begin with an underscore.
        figure.legend(
            lines[::every],
            [f" {literal(str(state))}" for state in states[::every]],
            loc="outside right center",
            title="state",
        )
    return figure


def _scale(values: list[float | None]) -> str:
    positive = [value for value in values if value]
    return "log" if positive and max(positive) > 10 * min(positive) else "linear"


def plot_sweep(rows: list[dict[str, Any]]) -> Figure:
    """τ against whichever of r, N and M takes the most values; the others label the curves."""
    along = max(("r", "N", "M"), key=lambda name: len({row[name] for row in rows}))
    curves: dict[str, list[dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[along]):
        label = ", ".join(f"{name} = {row[name]:g}" for name in ("M", "N", "r") if name != along)
        curves.setdefault(label, []).append(row)
    colours = shades(len(curves)) if len(curves) > 5 else (BLUE, ORANGE, GREEN, PURPLE, GREY)
    with styled(7, 4.2) as figure:
        axes = figure.subplots()
        for (label, curve), colour in zip(curves.items(), cycle(colours)):
            x, tau, se, predicted = (
                np.array([row[name] for row in curve], dtype=float)
                for name in (along, "tau", "tau_se", "predicted_tau")
            )
            axes.plot(x, predicted, color=colour, marker="_")
            axes.errorbar(x, tau, se, fmt="o", color=colour, label=label)
        axes.set(
            xlabel=f"${along}$",
            ylabel=r"consensus time $\tau$",
            title="Points: Monte Carlo. Lines: prediction.",
        )
        times = [row[name] for row in rows for name in ("tau", "predicted_tau")]
        axes.set(xscale=_scale([row[along] for row in rows]), yscale=_scale(times))
        if len(curves) <= _MOST_LABELS:
            figure.legend(loc="outside right upper")
    return figure
