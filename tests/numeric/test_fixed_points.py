import mpmath
import numpy as np
import pytest
import sympy as sp

import theory
from theory import MModel, PairRule, fixed_points, growth_rate, load_rule
from theory.numeric.field import Field


@pytest.mark.parametrize(
    ("r", "rate"), [(0.01, 0.0374068), (1, 0.179114), (3, 0.0144712), (30, 5.7125e-7)]
)
def test_growth_rate(r, rate):
    assert growth_rate(MModel(5, r=r)) == pytest.approx(rate, rel=1e-5)


def test_a_growth_rate_below_double_precision():
    model = MModel(10, r=100)
    assert growth_rate(model) / float(theory.closure(model).slope) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    ("r", "kind"), [(3, "polarized"), ("1/3", "centralized"), (1, "flat"), ("1+1e-12", "polarized")]
)
def test_the_mixed_state(r, kind):
    model = MModel(5, r=r)
    *ends, mixed = fixed_points(model)
    assert [point.stability for point in (*ends, mixed)] == ["stable", "stable", "saddle"]
    assert mixed.kind == kind and sum(value.real > 0 for value in mixed.eigenvalues) == 1
    assert mixed.x[5] == 1 / (2 * sum(model.r**k for k in range(5)))


def test_rejection_adds_to_persuasion_in_the_mixed_state():
    model = MModel(3, rejection=sp.Symbol("rho"))
    mixed = fixed_points(model)[2]
    assert sp.simplify(mixed.x[4] / mixed.x[3] - (model.p + model.rejection) / model.q) == 0
    assert mixed.stability == "saddle"


def test_two_hundred_opinions():
    model = MModel(200, r=1000)
    mixed = fixed_points(model)[2]
    assert mixed.stability == "saddle" and mixed.numbers[-1] == pytest.approx(0.4995)
    assert mixed.eigenvalues[0].real * mpmath.mpf(1000) ** 200 == pytest.approx(4 * 199, rel=0.01)
    assert theory.trajectory(model, [400]).x[0, -1] == pytest.approx(0.4995)
    stragglers = theory.f_equation(200).lhs
    N, f = sorted(stragglers.free_symbols, key=str)
    at_root = theory.lambdify([N, f], stragglers)(1000, float(theory.f_MN(200, 1000)))
    assert at_root == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "dimensions"),
    [
        (MModel(3, p=0, q=1), [0, 0, 2, 2, 1]),
        (MModel(3, p=0, q=0.5, rejection=0.25), [0, 0, 2, 2, 1]),
        (MModel(3, p=1, q=0), [0, 0, 1]),
        (MModel(2, p=0, q=0), [0, 0, 3]),
        (MModel(1, r=1), [0, 0, 1]),
        (load_rule("voter"), [0, 0, 1]),
    ],
)
def test_families(model, dimensions):
    points = fixed_points(model)
    assert [point.dimension for point in points] == dimensions
    assert {point.stability for point in points} == {"marginal"}
    for point in points:
        at = dict(zip(theory.densities(model), point.x, strict=True)) | model.values
        assert {
            sp.simplify(e.rhs.xreplace(at)) for e in theory.rate_equations(model, grouped=False)
        } == {0}


@pytest.mark.parametrize("seconds", [30, 0])
def test_approximate_majority_in_closed_form_and_by_search(seconds):
    points = fixed_points(load_rule("approximate-majority"), seconds=seconds)
    assert points.complete == bool(seconds)
    assert [point.stability for point in points] == ["stable", "unstable", "stable", "saddle"]
    assert points[3].numbers == pytest.approx([1 / 3] * 3)
    assert bool(points[3].x[0].free_symbols) == bool(seconds)


def test_a_search_says_that_it_may_be_incomplete():
    rule = load_rule("distant-repulsion")
    points = fixed_points(rule, seconds=0)
    assert not points.complete and [p.stability for p in points] == ["stable", "stable", "saddle"]
    assert abs(Field(rule).drift(np.array(points[2].numbers))).max() < 1e-12


def test_a_conserved_quantity():
    rule = PairRule([-1, 0, 1], [((-1, 1), (0, 0)), ((0, 0), (-1, 1))])
    points, x = fixed_points(rule), theory.densities(rule)
    assert points.conserved == (x[1] + 2 * x[2],)
    assert {point.dimension for point in points if point.kind == "mixed"} == {1}


def test_a_centre_is_marginal():
    cycle = PairRule("RPS", [((a, b), (a, a)) for a, b in ("RS", "PR", "SP")])
    assert [point.stability for point in fixed_points(cycle)] == ["saddle"] * 3 + ["marginal"]
