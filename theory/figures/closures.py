"""Figure 5: the two closures against simulation."""

from functools import partial

import numpy as np

import mc
from theory.figures.style import BLUE, GREY, ORANGE, Jobs, Plate, lettered, styled
from theory.model.m_model import MModel
from theory.numeric import ode
from theory.numeric.gateway import lambdify
from theory.symbolic.closure import constant_current_closure, paper_closure
from theory.validation.stages import magnetization

_SETTLED = 30  # by then the two sides have taken their shape


def jobs(seed: int, effort: float) -> Jobs:
    return [partial(_curves, seed)]


def _curves(seed: int) -> np.ndarray:
    model, t = MModel(5, r=3), np.arange(0, 301, 2.0)
    start = np.repeat([0.099, 0.101], 5)
    run = mc.trajectories(model, 10**9, times=t + _SETTLED, start=start, leap_size=0.25, rng=seed)
    (simulated,) = magnetization(run)
    paper, current = paper_closure(model), constant_current_closure(model)
    rate = lambdify([current.m], current.rate)

    def closed(_: float, m: np.ndarray) -> np.ndarray:
        return rate(np.minimum(m, 1 - 1e-12))

    by_current = ode.solve(closed, None, (0, t[-1]), simulated[:1], t_eval=t, rtol=1e-8, atol=1e-10)
    by_paper = lambdify([paper.t, paper.m0], paper.solution)(t, simulated[0])
    return np.array([t, simulated, by_current.y[0], by_paper])


def draw(results: list[np.ndarray]) -> list[Plate]:
    t, simulated, by_current, by_paper = results[0]
    with styled(8, 3.3) as figure:
        panels = lettered(figure, ["linear axis", "logarithmic axis"])
        for axes, scale in zip(panels, ("linear", "log"), strict=True):
            axes.plot(t[::5], simulated[::5], "o", color=GREY, label="Monte Carlo")
            axes.plot(t, by_current, color=BLUE, label="constant current")
            axes.plot(t, by_paper, color=ORANGE, ls="--", label="the paper's closure")
            axes.set(yscale=scale, xlabel="time $t$", ylabel="magnetization $m$")
        figure.axes[0].legend(loc="upper left")
    caption = (
        "Both closures, started from the magnetization of one leaping run with M = 5, r = 3 and "
        "N = 10⁹. The bias grows exponentially; in the paper's closure it grows linearly. At this "
        "modest r the constant-current closure runs up to 4% early."
    )
    header = ("t", "m_monte_carlo", "m_constant_current", "m_paper")
    return [Plate("fig5_closures", caption, figure, [header, *results[0].T])]
