from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import fmpq, fmpq_poly

from theory import (
    InputError,
    MModel,
    NeighbourhoodTransition,
    PairRule,
    Transition,
    growth_rate,
    load_rule,
    trajectory,
)
from theory.model.law import parameter
from theory.model.m_model import meet
from theory.numeric.field import Field
from theory.numeric.polynomial_roots import positive_roots
from theory.precision import decimal, working


@pytest.mark.parametrize(
    ("r", "digits"),
    [
        ("1/100", "0.0374068407182079844681296755715"),
        (1, "0.179114030799404370719232586514"),
        (3, "0.0144712093171731029567947904632"),
        (30, "0.000000571249549006259275828171371886"),
    ],
)
def test_known_values(r, digits):
    assert decimal(growth_rate(MModel(5, r=r), digits=30), 30) == digits


def test_a_thousand_digits_against_the_quadratic_formula():
    with working(1020) as mp:  # 4ℓ² + 22ℓ − 12 = 0 at r = 3, and q = 1/4
        expected = (mp.sqrt(22**2 + 192) - 22) / 32
        assert decimal(growth_rate(MModel(2, r=3), digits=1000), 1000) == decimal(expected, 1000)


@pytest.mark.parametrize(
    ("M", "r", "digits"),
    [(5, "1e-90", "4.00000000000e-90"), (40, "1e90", "1.56000000000e-3598")],
)
def test_extreme_ratios_follow_the_leading_terms(M, r, digits):
    assert decimal(growth_rate(MModel(M, r=r), digits=12), 12) == digits


def test_without_persuasion_or_steps_to_take_nothing_grows():
    assert growth_rate(MModel(3, r=0)) == growth_rate(MModel(1, r=1)) == 0


def test_the_m_model_under_other_names_in_another_order():
    name = dict(zip((-3, -2, -1, 1, 2, 3), "dbfaec", strict=True))
    transitions = [
        Transition((name[j], name[k]), (name[a], name[b]), chance, ordered=True)
        for j in name
        for k in name
        for a, b, chance in meet(j, k, 3)
    ]
    rule = PairRule("abcdef", transitions).with_values(p="3/4", q="1/4", rho=0)
    assert growth_rate(rule, digits=40) == growth_rate(MModel(3, r=3), digits=40)


@pytest.mark.parametrize(
    "rule",
    [
        MModel(3, p=0.2, q=0.3, rejection=0.2),
        MModel(3, r=2).with_noise(0.02),
        MModel(2, r=1).with_zealots({2: 0.1, -2: 0.1}),
        load_rule("distant-repulsion"),
    ],
    ids=lambda rule: rule.name,
)
def test_it_is_the_leading_eigenvalue_of_the_whole_jacobian(rule):
    field = Field(rule)
    x = np.full(field.size, field.total / field.size)
    for _ in range(3000):
        x += field.drift(x) / 4
        x = (x + x[::-1]) * field.total / (2 * x.sum())
    values = np.linalg.eigvals(field.jacobian(x) - x[:, None] * 10)
    assert float(growth_rate(rule)) == pytest.approx(values.real.max(), rel=1e-9)


@pytest.mark.parametrize(
    ("M", "r", "noise"), [(2, 1, 0.2192235936), (5, "1/3", 0.1808410843), (5, 3, 0.0220905407)]
)
def test_it_changes_sign_at_the_critical_noise(M, r, noise):
    below, above = (growth_rate(MModel(M, r=r).with_noise(noise + d)) for d in (-1e-10, 1e-10))
    assert below > 0 > above


def test_an_irrational_mixed_state():
    with working(110) as mp:
        rate = growth_rate(load_rule("naming-game"), digits=100)
        assert decimal(rate, 100) == decimal(mp.sqrt(5) - 2, 100)


def test_a_mode_that_oscillates_gives_its_real_part():
    turn = [(1, 2), (2, -1), (-1, -2), (-2, 1)]
    rule = PairRule([-2, -1, 1, 2], [], spontaneous=[(a, b, "1/3") for a, b in turn])
    assert decimal(growth_rate(rule, digits=40), 40) == "-0." + "3" * 40


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (load_rule("sis"), "no mirror symmetry"),
        (MModel(2, r=1).with_zealots({2: 0.1}), "its zealots"),
        (MModel(3, p=1, q=0), "q > 0"),
        (load_rule("voter").with_types({"A": "s", "B": None}).with_zealots({"A:A": 0.1}), "mirror"),
    ],
)
def test_refusals(rule, message):
    with pytest.raises(InputError, match=message):
        growth_rate(rule)


def test_digits_need_values():
    with pytest.raises(InputError, match="no value for p, q"):
        growth_rate(MModel(3), digits=30)


def test_positive_roots_that_are_close_repeated_or_far_apart():
    roots = [fmpq(1, 10**30), fmpq(1), 1 + fmpq(1, 10**12), fmpq(3), fmpq(10**20)]
    polynomial = fmpq_poly([0, 1]) * fmpq_poly([1, 0, 1]) * fmpq_poly([2, 1]) * fmpq_poly([-3, 1])
    for root in roots:
        polynomial *= fmpq_poly([-root, 1])
    with working(40) as mp:
        found = sorted(positive_roots(mp, polynomial, 30))
        assert all(
            abs(x * int(r.q) / int(r.p) - 1) < 1e-29 for x, r in zip(found, roots, strict=True)
        )


def test_threads_agree_and_leave_mpmath_alone():
    def rate(digits):
        return decimal(growth_rate(MModel(4, r=2), digits=digits), digits)

    counts = [5, 200, 20, 400] * 5
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(rate, counts)) == list(map(rate, counts))
    assert mpmath.mp.dps == 15


@pytest.mark.parametrize("Q", [2, 4, 6, 8])
def test_the_q_voters_critical_noise(Q):  # Nyczka, Sznajd-Weron and Cisło 2012
    rate = growth_rate(load_rule(f"q-voter:{Q}").with_noise("eta"))
    assert sp.solve(rate) == [sp.Rational(Q - 1, Q - 1 + 2 ** (Q - 1))]


def test_the_closed_form_is_in_the_symbols_that_are_shown():
    r, q = parameter("r"), parameter("q")
    rate = growth_rate(MModel(2))
    assert rate.free_symbols == {r, q}
    assert float(rate.subs({r: 3, q: 0.25})) == pytest.approx(growth_rate(MModel(2, r=3)))
    assert float(growth_rate(MModel(2, r=r)).subs(r, 3)) == pytest.approx(
        growth_rate(MModel(2, r=3))
    )


def test_past_square_roots_it_is_a_polynomial():
    polynomial = growth_rate(MModel(5)).lhs.subs({parameter("r"): 3, parameter("q"): sp.S(1) / 4})
    assert float(max(sp.real_roots(polynomial))) == pytest.approx(0.0144712093171731, rel=1e-13)


def test_types_in_full_contact_grow_as_one_population():
    model = MModel(3, r=2)
    towns = model.with_types({"A": "1/3", "B": "2/3"})
    assert decimal(growth_rate(towns, digits=30), 30) == decimal(growth_rate(model, digits=30), 30)


def test_three_equal_parties_stay_equal():
    """The mirror pairs only two of them, and against the third their fixed point is unstable."""
    rule = load_rule(Path(__file__).parents[1] / "data/rules/known/undecided-three.toml")
    field = Field(rule)
    x = trajectory(rule, [200]).x[0]
    rate, _ = field.independent().leading_mode(field.jacobian(x))
    assert len(set(x.round(9))) <= 2
    assert float(growth_rate(rule)) == pytest.approx(rate.real, rel=1e-6)


@pytest.mark.parametrize(
    "varied",
    [
        lambda rule: rule.with_types({"A": "1/2", "B": "1/2"}),
        lambda rule: rule.with_zealots({1: 0.1, -1: 0.1}),
    ],
)
def test_a_power_of_a_share_grows_as_the_group_that_it_stands_for(varied):
    changes = [NeighbourhoodTransition(-k, k, f"x[{k}]^2") for k in (1, -1)]
    by_shares, by_groups = PairRule([-1, 1], changes), load_rule("q-voter:2")
    rates = [growth_rate(varied(rule.with_noise(0.1))) for rule in (by_shares, by_groups)]
    assert rates[0] == rates[1] > 0
