"""A rule's structure, not its class, decides which closed forms it gets."""

import pickle
from itertools import product

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import theory
from theory import MModel, PairRule
from theory.model.law import parameter
from theory.numeric.field import Field
from theory.symbolic.closure import J
from theory.symbolic.fixed_points.on_ladder import ladder_points, mixed_state
from theory.symbolic.ladder import MissingProperty

NAMES = ["far left", "left", "soft left", "soft right", "right", "far right"]


def rewritten(model, names=None, order=None, parameters=None):
    """The same transitions as a plain rule."""
    names, swap = names or model.states, {parameter(a): b for a, b in (parameters or {}).items()}
    transitions = [
        ((names[a], names[b]), (names[c], names[d]), chance.xreplace(swap), True)
        for (a, b), (c, d), chance, _ in model.law.moves
    ]
    return PairRule([names[k] for k in order or range(len(names))], transitions)


def ladder(outward, inward, negative=None, **defaults):
    """The first agent moves, with a probability for each rung."""
    M, transitions = len(inward), []
    states = [*range(-M, 0), *range(1, M + 1)]
    for j, k in product(states, repeat=2):
        sign = 1 if j > 0 else -1
        if j * k < 0:
            transitions.append(((j, k), (j - sign or -sign, k), inward[abs(j) - 1], True))
        elif abs(j) < M:
            chance = (negative if negative and j < 0 else outward)[abs(j) - 1]
            transitions.append(((j, k), (j + sign, k), chance, True))
    return PairRule(states, transitions, parameters=defaults)


def results(rule):
    stage, paper = (
        theory.laplace_solution(rule, initial=[0.5, 0.3, 0.2]),
        theory.closure(rule, "paper"),
    )
    current = theory.closure(rule)
    return [current.rate, current.slope, paper.tau1, *(e.rhs for e in stage.equations)]


@pytest.mark.parametrize("topic", ["rates", "noise", "laplace", "closure"])
def test_the_m_model_as_a_plain_rule_reads_the_same(topic):
    texts = [theory.derive(topic, rule).text() for rule in (MModel(3), rewritten(MModel(3)))]
    assert texts[0].split("\n", 1)[1] == texts[1].split("\n", 1)[1]


@pytest.mark.parametrize("names", [None, NAMES])
def test_order_and_names_do_not_matter(names):
    order, model = [3, 0, 5, 1, 4, 2], MModel(3)
    a, b = parameter("a"), parameter("b")
    rule = rewritten(model, names, order, {"p": a, "q": b})
    back = {a: model.p, b: model.q}
    for own, expected in zip(results(rule), results(model), strict=True):
        assert sp.simplify(own.xreplace(back) - expected) == 0
    assert [d.xreplace(back) for d in mixed_state(rule)] == [mixed_state(model)[k] for k in order]
    assert "r = a/b" in theory.derive("closure", rule).text()


def test_plain_numbers():
    rule = rewritten(MModel(3), parameters={"p": sp.Rational(3, 4), "q": sp.Rational(1, 4)})
    assert results(rule) == results(MModel(3, r=3))


RUNGS = ladder(["a", "b", "c"], ["q", "u", "u", "v"], a=0.9, b=0.5, c=0.7, q=0.2, u=0.1, v=0.3)


def test_other_rates_on_each_rung_give_a_fixed_point():
    *ends, mixed = ladder_points(RUNGS)
    x = np.array([float(d.xreplace(RUNGS.values)) for d in mixed])
    assert len(ends) == 2 and x.sum() == pytest.approx(1)
    assert Field(RUNGS).drift(x) == pytest.approx(0, abs=1e-15)
    assert (
        r"\alpha_{\pm ,2} &= \frac{r_{2} \sigma_{\pm }}" in theory.derive("closure", RUNGS).latex()
    )
    assert "x[±4] = r[1]*r[2]*r[3]/(2*G)" in theory.derive("fixed-points", RUNGS).text()


@pytest.mark.parametrize("rates", [(0.9, 0.5, 0.7), (0.5, 0.25, 0.5), (0.5, 0, 0.3), (0, 0.2, 0.2)])
def test_laplace_with_other_poles(rates):
    start, generator = [0.4, 0.3, 0.2, 0.1], np.diag(rates, -1) - np.diag([*rates, 0])
    stage = theory.laplace_solution(ladder(rates, [0.1] * 4), initial=start)
    found = theory.lambdify([stage.t], stage.equations)(1.7)
    assert found == pytest.approx(expm(1.7 * generator) @ start)


def test_a_module_with_symbolic_poles_refuses_equal_ones():
    exec(theory.derive("laplace", RUNGS).python(), names := {})
    generator = np.diag([0.9, 0.5, 0.7], -1) - np.diag([0.9, 0.5, 0.7, 0])
    assert names["densities"](2, [1, 0, 0, 0]) == pytest.approx(expm(2 * generator)[:, 0])
    with pytest.raises(ValueError, match="a and b to differ"):
        names["densities"](2, [1, 0, 0, 0], a=0.5)


@pytest.mark.parametrize("negative", [None, [0.6, 0.8, 0.4]])
def test_one_current_flows_through_every_bond(negative):
    outward, inward, m = [0.9, 0.5, 0.7], [0.2, 0.1, 0.1, 0.3], 0.3
    minus, plus = (1 - m) / 2, (1 + m) / 2
    up = [*(v * plus for v in inward[::-1]), *(u * plus for u in outward)]
    down = [*(u * minus for u in (negative or outward)[::-1]), *(v * minus for v in inward)]
    system = np.zeros((9, 9))
    for bond in range(7):
        system[bond, [bond, bond + 1, 8]] = up[bond], -down[bond], -1
    system[7, :4] = system[8, 4:8] = 1
    current = np.linalg.solve(system, [0] * 7 + [minus, plus])[8]
    found = theory.closure(ladder(outward, inward, negative))
    assert float(found.rate.subs(found.m, m)) == pytest.approx(2 * current)
    assert found.rate.diff(found.m).subs(found.m, 0) == found.slope
    assert J in found.steps.free_symbols


def test_laplace_with_zealots_on_one_side():
    rule = MModel(3, r=2).with_zealots({-2: 0.2})
    stage = theory.laplace_solution(rule, initial=[0.8, 0, 0])
    expected = theory.trajectory(rule, [2], start="all:-1").x[0, 2::-1]
    assert theory.lambdify([stage.t], stage.equations)(2) == pytest.approx(expected)
    assert "x[-3](t)" in theory.derive("laplace", rule).text()


JUMPS = PairRule([-2, -1, 1, 2], [((2, -2), (-1, -2), 0.5), ((1, 1), (2, 2), 0.5)])
DOUBTS = PairRule([-2, -1, 1, 2], [], spontaneous=[(1, 2, 0.5), (2, 1, 0.1)])


@pytest.mark.parametrize(
    ("topic", "rule", "reason"),
    [
        ("laplace", theory.load_rule("voter"), "no two sides"),
        ("closure", theory.load_rule("voter"), "no two sides"),
        ("closure", JUMPS, "no ladder"),
        ("laplace", DOUBTS, "step inward"),
        ("closure", theory.load_rule("distant-repulsion"), "partner's own state"),
        ("closure", MModel(3).with_noise(0.1), "noise"),
        ("laplace", MModel(3).with_noise(0.1), "noise"),
        ("closure", MModel(3).with_zealots({3: "z"}), "zealots"),
        ("laplace", MModel(3).with_zealots({3: "z", -3: "z"}), "zealots"),
    ],
)
def test_a_refusal_names_the_missing_property(topic, rule, reason):
    with pytest.raises(theory.InputError, match=f"does not apply.*{reason}") as caught:
        theory.derive(topic, rule)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_without_a_mirror_only_the_papers_closure_is_missing():
    rule = ladder([0.9], [0.2, 0.1], negative=[0.5])
    with pytest.raises(MissingProperty, match="mirror"):
        theory.closure(rule, "paper")
    assert "left out" in theory.derive("closure", rule).text()


def test_an_order_that_has_no_series_is_refused():
    assert "L**3" in theory.derive("laplace", MModel(4), order=3).text()
    with pytest.raises(theory.InputError, match="leave the order out"):
        theory.derive("laplace", RUNGS, order=3)


def test_too_many_partial_fractions_are_refused():
    states, rates = range(1, 61), sp.symbols("a:c")
    climbs = [((k, j), (k + 1, j), rates[k % 3], True) for k in states[:-1] for j in states]
    with pytest.raises(theory.InputError, match="give values for the rates"):
        theory.laplace_solution(theory.PairRule([-1, *states], climbs))
