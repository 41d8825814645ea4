"""Figure 1: the two processes. The arrows come from the rule itself."""

from typing import Any

from theory.figures.style import BLUE, GREY, ORANGE, Jobs, Plate, styled
from theory.model.m_model import meet

_M = 4
_PANELS = (("Compromise", "opposite sides", (-3, 2)), ("Persuasion", "same side", (1, 3)))


def jobs(seed: int, effort: float) -> Jobs:
    return []


def _place(opinion: int) -> float:
    return opinion - 0.5 * (1 if opinion > 0 else -1)


def draw(results: list[Any]) -> list[Plate]:
    rows: list[Any] = [("process", "before", "after", "probability")]
    opinions = [*range(-_M, 0), *range(1, _M + 1)]
    with styled(8, 1.9) as figure:
        for axes, letter, (name, who, pair) in zip(
            figure.subplots(1, 2), "ab", _PANELS, strict=True
        ):
            *after, probability = meet(*pair, _M)[0]
            for old, new in zip(pair, after, strict=True):
                colour = ORANGE if old > 0 else BLUE
                axes.plot(_place(old), 0.35, "o", ms=15, mfc="white", mec=colour, mew=1.5)
                axes.plot(_place(new), 0.35, "o", ms=15, color=colour)
                bend = -0.6 if new > old else 0.6
                arrow: Any = {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={bend}"}
                arrow |= {"color": colour, "lw": 1.4}
                axes.annotate("", (_place(new), 0.6), (_place(old), 0.6), arrowprops=arrow)
                rows.append((name.lower(), old, new, str(probability)))
            axes.axvline(0, color=GREY, lw=0.8, ls=":")
            labels = [f"${k}$".replace(str(_M), "M") for k in opinions]
            axes.set_xticks([_place(k) for k in opinions], labels)
            axes.set(xlim=(-_M - 0.3, _M + 0.3), ylim=(0, 1.2), yticks=[], xlabel="opinion $k$")
            axes.set_title(f"({letter}) {name}: {who}, probability ${probability}$")
            axes.spines["left"].set_visible(False)
    caption = (
        "The two processes, drawn for M = 4. Open circles are opinions "
        "before a meeting, and filled ones after it. "
        "When −1 meets 1, one of the two changes sides."
    )
    return [Plate("fig1_processes", caption, figure, rows)]
