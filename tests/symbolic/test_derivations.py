import inspect
import random

import numpy as np
import pytest
import sympy as sp
from scipy.stats import poisson

import theory
from theory import MModel, symbols
from theory.derivations.document import Derivation, Step
from theory.derivations.numpy_module import Function, module_source
from theory.model.law import parameter
from theory.numeric.field import Field
from theory.symbolic.fixed_points.on_ladder import mixed_state
from theory.symbolic.notation import Named
from theory.symbolic.typeset.results import equations


def module(topic, rule):
    names = {}
    exec(theory.derive(topic, rule).python(), names)
    return names


def random_probability(rng, depth):
    if depth == 0:
        return rng.choice(["w", "1/3", "1", "x[1]", "x[-1]", "x[1]"])
    forms = ["min({}, {})", "max({}, {})", "min({} > {}, w)", "({} <= {})", "{}*{}", "abs({} - {})"]
    return rng.choice(forms).format(*(random_probability(rng, depth - 1) for _ in "ab"))


@pytest.mark.parametrize("seed", range(20))
def test_a_module_takes_comparisons_within_functions(seed):
    probability = random_probability(random.Random(seed), 3)
    change = theory.NeighbourhoodTransition(-1, 1, probability)
    rule = theory.PairRule([-1, 1], [change], parameters={"w": "2/5"})
    field, generated, x = Field(rule), module("rates", rule), np.array([0.29, 0.71])
    assert generated["rates"](x) == pytest.approx(field.drift(x))
    assert generated["jacobian"](np.c_[x, x])[..., 1] == pytest.approx(field.jacobian(x))


def test_generated_functions_give_the_librarys_numbers():
    model, symbolic, x = MModel(3, r=3), MModel(3), np.arange(1, 7) / 21
    field, values = Field(model), {"p": 0.75, "q": 0.25}
    assert module("rates", symbolic)["rates"](x, **values) == pytest.approx(field.drift(x))
    assert module("rates", model)["jacobian"](x) == pytest.approx(field.jacobian(x))
    assert module("noise", symbolic)["noise"](x, **values) == pytest.approx(field.noise(x))
    assert module("rates", symbolic)["jacobian"](x, np.ones(4), 1).shape == (6, 6, 4)
    assert module("fixed-points", symbolic)["fixed_point_3"](**values) == pytest.approx(
        np.array([9, 3, 1, 1, 3, 9]) / 26
    )
    stage = module("laplace", model)
    assert stage["densities"](2, [1, 0, 0]) == pytest.approx(
        theory.trajectory(model, [2], start=[0, 0, 0, 1, 0, 0]).x[0, 3:]
    )
    assert stage["stragglers"](9.2334134764515857, 1000) == pytest.approx(1)
    closures = module("closure", MModel(5, r=3))
    assert closures["paper_tau1"](1000, 1000**-0.5) == pytest.approx(28813, abs=1)
    assert closures["constant_current_rate"](1e-6) == pytest.approx(
        1e-6 * closures["constant_current_slope"]()
    )


def test_high_powers_do_not_overflow():
    extremes = theory.fixed_points(MModel(25))[2].x[-1]
    p, q = sorted(extremes.free_symbols, key=str)
    assert theory.lambdify([p, q], extremes)(1, [1e-20, 1]) == pytest.approx([0.5, 0.02])
    fixed_point = module("fixed-points", MModel(25))["fixed_point_3"]
    assert fixed_point(1, 1e-20)[-2:] == pytest.approx([5e-21, 0.5], rel=1e-9, abs=0)
    assert fixed_point(1e-30, 1e-30) == pytest.approx(np.full(50, 0.02))


@pytest.mark.slow
@pytest.mark.parametrize("is_symbolic", [False, True])
def test_generated_closures_need_only_doubles(is_symbolic, M=60):
    model, values = MModel(M, r=999), {"p": 0.999, "q": 0.001} if is_symbolic else {}
    source = theory.derive("closure", MModel(M) if is_symbolic else model).python()
    assert "longdouble" not in source
    exec(source, names := {})
    exact, points = theory.closure(model), ["-1", "1/10", "9/10", "999/1000"]
    rates = [float(exact.rate.xreplace({exact.m: sp.S(m)}).evalf(20)) for m in points]
    found = names["constant_current_rate"]([float(sp.S(m)) for m in points], **values)
    assert found == pytest.approx(rates, rel=1e-9, abs=1e-320)
    slope = names["constant_current_slope"](**values)
    assert slope == pytest.approx(float(exact.slope), rel=1e-9, abs=1e-320)
    assert 1e-180 < slope < 1e-175


@pytest.mark.slow
def test_a_generated_mixed_state_needs_only_doubles():
    model = MModel(120)
    mixed = Function("mixed", "", [model.p, model.q], mixed_state(model))
    exec(module_source("", "", [mixed], {}), names := {})
    x = names["mixed"](0.999, 0.001)
    assert x[-100:] == pytest.approx(499 / 999 * 999.0 ** np.arange(-99, 1), rel=1e-9, abs=0)


def test_a_generated_poisson_term_survives_where_its_factors_do_not():
    stage = module("laplace", MModel(40, r=1))
    x = stage["densities"](np.array([0, 800, 1e12]), [1] + [0] * 39)
    assert x[38] == pytest.approx([0, poisson.pmf(38, 800), 0], rel=1e-9, abs=0)
    assert x[39] == pytest.approx([0, 1, 1])
    assert list(inspect.signature(stage["densities"]).parameters) == ["t", "x0"]


@pytest.mark.parametrize("topic", ["rates", "noise"])
def test_modules_know_zealots_and_noise(topic):
    rule = MModel(2).with_zealots({2: "z"}).with_noise("eta")
    values, x = {"p": 0.7, "q": 0.2, "z": 0.1, "eta": 0.3}, np.array([0.1, 0.2, 0.25, 0.35])
    field = Field(rule.with_values(values))
    expected = field.drift(x) if topic == "rates" else field.noise(x)
    assert module(topic, rule)[topic](x, **values) == pytest.approx(expected)


def test_names_stay_names_in_python(odd_names):
    x, field = np.array([0.2, 0.3, 0.5]), Field(odd_names)
    assert module("rates", odd_names)["rates"](x) == pytest.approx(field.drift(x))
    assert module("noise", odd_names)["noise"](x) == pytest.approx(field.noise(x))
    assert odd_names.name in module("fixed-points", odd_names)["MODEL"]


def test_lambdified_formulas_broadcast():
    model = MModel(2)
    function = theory.lambdify([*theory.densities(model), model.p, model.q], theory.jacobian(model))
    assert function(0.1, 0.2, 0.3, np.ones(3), np.ones((5, 1)), 0.5).shape == (4, 4, 5, 3)
    with pytest.raises(theory.InputError, match="also depends on q"):
        theory.lambdify([model.p], model.r)


@pytest.mark.parametrize(
    ("topic", "name", "inside", "outside"),
    [
        ("closure", "paper_tau1", (1000, 0.1), (1000, -0.1)),
        ("closure", "paper_tau1", (1000, 0.1), (1000, [0.1, 0.9999])),
        ("closure", "paper_m", (1, -0.5), (1, 1.5)),
        ("closure", "constant_current_rate", (1,), (1.01,)),
        ("laplace", "densities", (1, [0.1, 0.2, 0.7]), (1, [10, 20, 70])),
        ("pair-approximation", "rates", (np.full(21, 1 / 36), 1), (np.full(21, 1 / 36), 0.5)),
    ],
)
def test_a_function_gives_no_number_outside_its_range(topic, name, inside, outside):
    function = module(topic, MModel(3, r=3))[name]
    assert np.isfinite(function(*inside)).all() and "Valid for" in function.__doc__
    with pytest.raises(ValueError, match="valid only for"):
        function(*outside)


def test_a_condition_is_in_every_format():
    a, y = parameter("a"), Named("y")
    condition = sp.Or(sp.And(a > sp.Rational(1, 10), sp.Ne(a, 1), a < 2), sp.Max(a, 1 / a) > 50)
    page = Derivation(
        "Title",
        "rule",
        [Step("At $#0$:", equations([(y, 1 / a)]), condition, inline=("50$|",))],
        [Function("y", "", [], sp.Abs(1 / a), condition=condition)],
        {a: None},
        results={"y": {"formula": 1 / a, "condition": condition, "other": sp.true}},
    )
    words = "Max(1/a, a) > 50 or (a != 1 and a > 1/10 and a < 2)"
    assert f"At 50$|:\n\n    y = 1/a\n  valid for {words}\n" in page.text()
    assert r"\text{valid for}" in page.latex() and r"a > \frac{1}{10}" in page.latex()
    assert [entry["condition"] for entry in page.listing()] == [words]
    assert page.results == {"y": {"formula": "1/a", "condition": words, "other": None}}
    exec(page.python(), names := {})
    assert names["y"]([0.01, 0.5, 100]) == pytest.approx([100, 2, 0.01])
    for value in (0.1, 1, 3):
        with pytest.raises(ValueError, match="a > 1/10"):
            names["y"](value)


@pytest.mark.parametrize(
    ("rule", "subject"),
    [
        (MModel(2, rejection=sp.Symbol("rho")), "M-model, M = 2, rejection rho"),
        (MModel(2, r=1).with_noise(0.1), "M-model, M = 2, p = 1/2, q = 1/2, with noise 1/10"),
        (theory.load_rule("sis").with_values(b=0.25), "SIS epidemic, b = 1/4"),
    ],
)
def test_the_heading_has_the_values_that_were_put_in(rule, subject):
    assert theory.derive("rates", rule).subject == subject


def test_the_large_r_limit_keeps_the_scale_of_the_rates():
    page = theory.derive("closure", MModel(2, p="1/10", q="1/10000000"))
    slope, limit = page.formula("λ", 0), page.formula("λ", 1)
    assert float(limit.subs(symbols.r, 10**6) / slope) == pytest.approx(1, rel=1e-4)
    assert "valid for p + q = 1" in theory.derive("closure", MModel(2)).text()


def test_a_closure_outside_its_range_says_so():
    assert "not polarized" in theory.derive("closure", MModel(2, r="1/3")).text()
    assert "not polarized" not in theory.derive("closure", MModel(2, r=3)).text()


@pytest.mark.parametrize("topic", ["rates", "stability", "tipping-point", "closure", "escape"])
def test_a_long_power_is_not_multiplied_out(topic):
    parameters = sp.symbols("a:f")
    rule = MModel(2, p=(sum(parameters) / 6) ** 30, q=parameters[0])
    page = theory.derive(topic, rule).text()
    assert ")**30" in page
    assert len(page) < 10_000
