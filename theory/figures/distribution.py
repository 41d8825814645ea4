"""Figure 6: the distribution of the consensus time."""

from functools import partial
from typing import Any

import numpy as np

import mc
from theory.figures.style import BLUE, Jobs, Plate, lettered, styled
from theory.model.m_model import MModel
from theory.numeric.prediction.consensus import consensus_time

_RATIOS = (0.1, 0.6, 2)


def jobs(seed: int, effort: float) -> Jobs:
    runs = max(500, round(4000 * effort))
    return [partial(_histogram, r, runs, seed + index) for index, r in enumerate(_RATIOS)]


def _histogram(r: float, runs: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    model = MModel(5, r=r)
    predicted = consensus_time(model, 1000)
    edges = np.linspace(predicted.quantile(1e-4), predicted.quantile(0.998), 36)
    counts, _ = np.histogram(mc.consensus_times(model, 1000, runs=runs, rng=seed).times, edges)
    return edges, counts / runs / np.diff(edges), np.diff(predicted.cdf(edges)) / np.diff(edges)


def draw(results: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> list[Plate]:
    rows: list[Any] = [("r", "tau_from", "tau_to", "density_monte_carlo", "density_predicted")]
    with styled(8, 3) as figure:
        panels = lettered(figure, [f"$r = {r}$" for r in _RATIOS])
        for axes, r, (edges, simulated, predicted) in zip(panels, _RATIOS, results, strict=True):
            axes.stairs(simulated, edges, fill=True, color="#c9c9c9", label="Monte Carlo")
            axes.plot((edges[1:] + edges[:-1]) / 2, predicted, color=BLUE, label="prediction")
            axes.set(xlabel=r"consensus time $\tau$")
            rows += [(r, *row) for row in zip(edges, edges[1:], simulated, predicted, strict=False)]
        figure.axes[0].set_ylabel("probability density")
        figure.axes[-1].legend()
    caption = (
        "The distribution of the consensus time for M = 5 and N = 1000, "
        "simulated exactly and predicted with no fitted number."
    )
    return [Plate("fig6_distribution", caption, figure, rows)]
