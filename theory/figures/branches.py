"""A bifurcation diagram."""

import textwrap
from itertools import groupby, pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from theory.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, literal, styled
from theory.model.law import parameter
from theory.numeric.branches.continuation import Axis
from theory.numeric.branches.diagram import Branches
from theory.symbolic.notation import latex

_LINES = {
    "stable": (BLUE, "-"),
    "saddle": (ORANGE, "--"),
    "unstable": (PURPLE, ":"),
    "marginal": (GREY, "-."),
}
_MARKS = {
    "fold": ("o", "black"),
    "pitchfork": ("s", "white"),
    "transcritical": ("D", "white"),
    "hopf": ("^", GREEN),
}
_PANELS = 4


def bifurcation_diagram(result: Branches) -> Figure:
    """The magnetization against the parameter; without sides, the densities that vary most."""
    panels = _panels(result)
    with styled(6, 2.2 + 1.5 * len(panels)) as figure:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (label, weights) in zip(column, panels, strict=True):
            _draw(axes, result, weights)
            axes.set_ylabel(label)
        name = result.parameter
        column[-1].set(
            xlabel=f"${latex(parameter(name))}$"
            if name.isascii() and name.isalpha()
            else literal(name),
            xscale="log" if Axis(result.low, result.high).is_log else "linear",
            xlim=(result.low, result.high),
        )
        column[0].set_title(literal(textwrap.fill(result.subject, 80)))
        handles, labels = column[0].get_legend_handles_labels()
        entries = dict(sorted(zip(labels, handles, strict=True), key=lambda e: e[0] not in _LINES))
        if entries:
            figure.legend(
                entries.values(),
                entries,
                loc="outside lower center",
                ncols=4 if len(entries) == 4 else 3,
            )
    return figure


def _panels(result: Branches) -> list[tuple[str, np.ndarray]]:
    """Each panel's label, and the weight of each density in it."""
    states, size = result.states, len(result.states)
    if sides := result.rule.structure.sides:
        signs = np.isin(range(size), sides[1]) * 2.0 - 1
        return [("magnetization $m$" + " of the free agents" * bool(result.rule.zealots), signs)]
    spans = np.ptp(np.vstack([np.zeros(size), *(b.x for b in result.branches)]), axis=0)
    shown = sorted(np.argsort(-spans, kind="stable")[:_PANELS]) if size > 2 else [1]
    return [(literal(f"density of {states[k]}"), np.eye(size)[k]) for k in shown]


def _draw(axes: Axes, result: Branches, weights: np.ndarray) -> None:
    def height(x: np.ndarray) -> np.ndarray:
        return x @ weights / (x.sum(axis=-1) if weights.min() < 0 else 1)

    drawn: list[tuple[str, list[float]]] = []
    for branch in result.branches:
        # A bifurcation is marginal; the stretch that leads to it is like its other end.
        kinds = [b if a == "marginal" else a for a, b in pairwise(branch.stability)]
        for kind, run in groupby(range(len(kinds)), kinds.__getitem__):
            first, *others = run
            part = slice(first, first + len(others) + 2)
            value, y = branch.value[part], height(branch.x[part])
            # Mirror images that coincide here would fill the gaps between each other's dashes.
            outline = [value.min(), value.max(), y.min(), y.max(), abs(np.trapezoid(y, value))]
            if any(kind == k and np.allclose(outline, seen, 1e-3, 1e-9) for k, seen in drawn):
                continue
            drawn.append((kind, outline))
            colour, dashes = _LINES[kind]
            axes.plot(
                value,
                y,
                dashes,
                color=colour,
                label=kind,
                clip_on=False,
                zorder=3 + (kind == "stable"),
            )
    for point in result.bifurcations:
        place, (marker, fill) = float(point.value), _MARKS[point.kind]
        label = f"{point.kind.replace('hopf', 'Hopf')}, {place:.4g}"
        axes.plot(
            place,
            height(np.array(point.x)),
            marker,
            color="black",
            mfc=fill,
            ms=5.5,
            label=label,
            zorder=5,
        )
