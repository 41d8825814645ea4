import math
import pickle
import re
import sys
from fractions import Fraction

import mpmath
import pytest
import sympy as sp

from mc.support.caveats import codes
from theory import InputError, MModel, PairRule, SolverError, exact_time, load_rule
from theory.numeric.master import iteration, linear
from theory.numeric.master.absorption import Absorption
from theory.numeric.master.chain import build_chain
from theory.numeric.master.exact import solve_exactly
from theory.numeric.master.problem import configurations

BIASED = PairRule("AB", [(("A", "B"), ("A", "A"), 1, True), (("B", "A"), ("B", "B"), "1/2", True)])
RUMOUR = PairRule(
    "ISR",
    [
        (("S", "I"), ("S", "S"), 1, True),
        (("S", "S"), ("R", "S"), 1, True),
        (("S", "R"), ("R", "R"), 1, True),
    ],
)


def numbers(result):
    return [result.mean, result.sd, *result.wins.values(), *result.final.values()]


def assert_within_bounds(found, truth):
    for value, right in zip(numbers(found), numbers(truth), strict=True):
        assert abs(value - float(right)) <= (found.error + truth.error) * float(right)


@pytest.fixture
def only_iterate(monkeypatch):
    return lambda: monkeypatch.setattr("theory.limits.ELIMINATION_BYTES", 0)


@pytest.mark.parametrize(
    ("r", "start", "tau", "plus"),
    [
        (1, [5, 5], "1627/140", "1/2"),
        (1, [0, 1, 1, 0], "2", "1/2"),
        (1, [0, 0, 0, 2, 1, 0], "71/27", "1"),
        (3, [1, 1, 1, 1], "21676988923/2497036350", "1/2"),
        (3, [0, 0, 0, 4], "0", "1"),
    ],
)
def test_known_fractions(r, start, tau, plus):
    model = MModel(len(start) // 2, r=r)
    exact, rounded = (exact_time(model, start=start, rational=flag) for flag in (True, False))
    assert (str(exact.mean), str(exact.wins[str(model.M)])) == (tau, plus)
    assert (rounded.mean, rounded.sd) == pytest.approx(
        (float(exact.mean), float(exact.sd)), rel=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("r", "start", "tau"), [(1, [25] * 4, 18.56216908), (3, [1] * 10, 74.78550240)]
)
def test_known_larger_cases(r, start, tau):
    assert exact_time(MModel(len(start) // 2, r=r), start=start).mean == pytest.approx(
        tau, abs=1e-8
    )


@pytest.mark.parametrize(
    ("rule", "N", "start"),
    [
        (MModel(3, r=10**6), 5, [1, 0, 1, 0, 1, 2]),
        (MModel(2, p=0, q=1), 5, "uniform"),
        (MModel(2, p="1e-80", q=1), 7, "uniform"),
        (MModel(2, p=1, q="1e-40"), 9, [1, 0, 3, 5]),
        (MModel(2, r="1/9").with_zealots({2: 1}), 10, "all:-2"),
        (load_rule("sis").with_values(g="1/100"), 120, [119, 1]),
        (load_rule("approximate-majority"), 20, [1, 0, 19]),
        (RUMOUR, 20, [19, 1, 0]),
        (load_rule("voter"), 2, [1, 1]),  # one step, for certain
        (PairRule("AB", [(("A", "B"), ("A", "A"), "1 - 1e-18")]), 2, [1, 1]),
    ],
)
def test_the_error_bound_holds_for_every_number(rule, N, start):
    exact, rounded = (exact_time(rule, N, start=start, rational=flag) for flag in (True, False))
    assert_within_bounds(rounded, exact)
    assert rounded.error < 1e-8


def test_small_odds_have_relative_accuracy():
    found = exact_time(BIASED, start=[199, 1])
    assert found.wins["B"] * (2**200 - 1) == pytest.approx(1, rel=found.error)
    rule = load_rule("approximate-majority")
    odds = exact_time(rule, start=[10, 0, 90]).wins["A"]
    assert odds / 3.03e-18 == pytest.approx(1, abs=2e-3)
    assert exact_time(rule, start=[90, 0, 10]).wins["B"] / odds == pytest.approx(1, rel=1e-12)


def test_what_floats_cannot_hold_is_not_passed_off():
    found = solve_exactly(BIASED, start=[1999, 1])
    assert found.wins["B"] == 0 and codes(found) == ["below-float-range"]


@pytest.mark.parametrize("infected", [1, 5000])
def test_times_past_the_range_of_floats_come_as_logarithms(infected):
    """From k infected, the chain needs (1 + up_k × that from k + 1)/down_k to lose one."""
    N, mp = 5000, mpmath.MPContext()
    to_lose_one, steps = mp.mpf(0), mp.mpf(0)
    for k in range(N, 0, -1):
        to_lose_one = (1 + to_lose_one * k * (N - k) / (2 * N * (N - 1))) * 4 * N / k
        steps += to_lose_one * (k <= infected)
    found = exact_time(load_rule("sis"), start=[N - infected, infected])
    assert found.mean == math.inf and found.wins["S"] == 1 and found.error < 1e-8
    assert found.log10_mean == pytest.approx(float(mp.log10(steps / N)), abs=found.error)
    # Half of all outbreaks of one agent take off, and then last an exponential time.
    ratio = math.sqrt(3) if infected == 1 else 1
    assert 10 ** (found.log10_sd - found.log10_mean) == pytest.approx(ratio, rel=2e-3)
    assert f"e+{int(found.log10_mean)}" in str(found)


def test_a_trap_that_is_too_deep_for_floats_is_noticed_however_seldom_it_is_entered():
    rare, deep = "1e-90", "1e-20"
    trap = [(("A", "C"), ("C", "C"), "1/2"), (("A", "C"), ("B", "C"), rare)]
    rule = PairRule(
        "ABC", [*trap, (("B", "C"), ("B", "B"), "1/2", True)], spontaneous=[("B", "C", deep)]
    )
    found, exact = (solve_exactly(rule, start=[1, 0, 17], rational=r) for r in (False, True))
    assert exact.mean > 10**220
    assert found.log10_mean == pytest.approx(exact.log10_mean, abs=found.error)
    assert found.log10_sd == pytest.approx(exact.log10_sd, abs=found.error)


@pytest.mark.slow
def test_a_stiff_chain():
    found = exact_time(MModel(2, r=1000), start=[25] * 4)
    assert found.mean == pytest.approx(783940.9777509, rel=1e-8)  # by elimination
    assert found.error < 1e-7


@pytest.mark.parametrize(
    ("N", "zealots", "tau"), [(10, 2, 30.4233466845), (20, 2, 12784.66355), (40, 4, 2312785.8)]
)
def test_times_below_the_tipping_point(N, zealots, tau):
    """The values are from the Markov chain, written out independently."""
    found = exact_time(MModel(2, r=1).with_zealots({2: zealots}), N, start="all:-2")
    assert found.mean == pytest.approx(tau, rel=3e-8)
    assert (found.wins["2"], found.final["2"]) == (1, (N - zealots) / N)


def test_a_formula_with_zealots_and_a_spontaneous_change():
    b, g = sp.symbols("b g", positive=True)
    sis = load_rule("sis").with_values(b=b, g=g)
    assert sp.simplify(exact_time(sis, start=[1, 1]).mean - (1 / g + b / (2 * g**2))) == 0
    rule = MModel(1).with_zealots({1: 1})
    formula, value = exact_time(rule, start=[2, 0]), {"q": sp.Rational(1, 3)}
    at_a_value = exact_time(MModel(1, p=0, **value).with_zealots({1: 1}), start=[2, 0])
    assert formula.mean.subs(MModel(1).q, value["q"]) == pytest.approx(at_a_value.mean)


def test_a_rumour_has_a_final_size():
    """Maki and Thompson's rumour misses a share 0.2032 of a large population."""
    found = solve_exactly(RUMOUR, start=[299, 1, 0])
    assert found.final["I"] == pytest.approx(0.2032, abs=2e-3)
    assert found.final["S"] == 0


def test_a_fraction_of_any_length_prints():
    before = sys.get_int_max_str_digits()
    found = exact_time(MModel(2, p=sp.Rational(1, 3**1000), q=1), start=[1, 2, 0, 1], rational=True)
    assert len(str(found.mean)) > 2 * 4300 and str(found.mean) in repr(found)
    assert "frac" in sp.latex(found) and pickle.loads(pickle.dumps(found)) == found
    assert found.mean == sp.Rational(found.mean.p, found.mean.q)
    assert sys.get_int_max_str_digits() == before


def test_a_closed_form_in_p_and_q():
    model = MModel(2)
    tau = exact_time(model, start=[1, 0, 1, 1]).mean
    numbers = exact_time(MModel(2, p="1/5", q="2/3"), start=[1, 0, 1, 1], rational=True)
    assert tau.subs({model.p: sp.Rational(1, 5), model.q: sp.Rational(2, 3)}) == numbers.mean


def test_approximate_majority_lets_the_minority_win():
    assert exact_time(load_rule("approximate-majority"), start=[3, 0, 2], rational=True).wins[
        "B"
    ] == sp.Rational(5, 16)


@pytest.mark.parametrize(
    ("N", "i", "rational"),
    [(12, 5, True), pytest.param(200_000, 70_000, False, marks=pytest.mark.slow)],
)
def test_the_voter_model(N, i, rational):
    def H(n):
        return sp.harmonic(n) if rational else sum(1 / k for k in range(1, n + 1))

    steps = (N - 1) * ((N - i) * (H(N - 1) - H(N - i - 1)) + i * (H(N - 1) - H(i)))
    found = exact_time(load_rule("voter"), start=[i, N - i], rational=rational)
    assert abs(found.mean * N - steps) <= found.error * steps
    assert abs(found.wins["A"] - sp.Rational(i, N)) <= found.error


@pytest.mark.parametrize(
    ("rule", "N", "start"),
    [
        (load_rule("approximate-majority"), 80, [3, 0, 77]),
        (MModel(3, r=30), 8, [1, 0, 0, 0, 1, 6]),
        (MModel(2, r=1).with_zealots({2: 1}), 26, "all:-2"),  # τ is 10¹⁰ or so
        (load_rule("naming-game").with_zealots({"A": 1}), 60, "all:B"),
    ],
)
def test_iteration_equals_elimination(rule, N, start, only_iterate):
    direct = exact_time(rule, N, start=start)
    only_iterate()
    assert_within_bounds(exact_time(rule, N, start=start), direct)


def test_no_number_without_convergence(monkeypatch, only_iterate):
    monkeypatch.setattr(iteration, "bicgstab", lambda A, b, **_: (b, 0))
    # So that iteration comes first:
    monkeypatch.setattr(linear.Dissection, "is_narrower_than", lambda _, width: width > 5000)
    assert exact_time(MModel(2, r=1), start=[0, 1, 1, 0]).mean == pytest.approx(2)
    only_iterate()
    with pytest.raises(SolverError, match="did not converge"):
        exact_time(MModel(3, r=100), 7)


@pytest.mark.parametrize(
    ("rule", "N", "advice"),
    [
        (MModel(5, r=1), 1000, r"2\.88\d*e21 configurations.*predict"),
        (load_rule("sis"), 10**7, "configurations.*smaller N.*stationary.*theory"),
        (MModel(5, r=1).with_noise(0.1), 1000, "never come to rest.*`stationary`"),
        (load_rule("voter").with_zealots({"A": 1, "B": 1}), 3, "never come to rest.*`stationary`"),
    ],
)
def test_a_refusal_has_advice_for_the_rule(rule, N, advice):
    with pytest.raises(InputError, match=advice):
        exact_time(rule, N)


def test_long_work_says_so_first():
    def stop(message):
        raise KeyboardInterrupt(message)

    with pytest.raises(KeyboardInterrupt, match="1,004,731 configurations"):
        exact_time(MModel(2, r=3), 180, announce=stop)


def test_exact_arithmetic_that_would_take_hours_is_refused():
    with pytest.raises(InputError, match=r"hours.*leave out `rational=True`"):
        exact_time(MModel(2, r="1." + "37" * 1500), 16, rational=True)
    wins = [(("A", "B"), "a"), (("B", "C"), "b"), (("C", "A"), "c"), (("B", "A"), "d")]
    with pytest.raises(InputError, match=r"hours.*values for some of a, b, c, d"):
        exact_time(PairRule("ABC", [(pair, pair[:1] * 2, sp.Symbol(p)) for pair, p in wins]), 7)


def test_the_printed_bound_holds_for_the_printed_numbers(cli):
    line = "exact --rule approximate-majority --start 2,0,18"
    truth, text = cli(f"{line} --rational --json").json, cli(line).out
    odds, bound = re.search(r"probability +A: (\S+),.*bound +(\S+),", text, re.S).groups()
    assert abs(Fraction(odds) / Fraction(truth["wins"]["A"]) - 1) <= float(bound) < 1e-8
    assert truth["final"] == {state: truth["wins"][state] for state in truth["final"]}


@pytest.mark.parametrize("p", [0.5, 0.001])
def test_the_kurtosis_of_a_geometric_time(p):
    rule = PairRule("AB", [(("A", "B"), ("A", "A"), p)])
    runs = Absorption(build_chain(configurations(rule, 2, [1, 1], None)))
    assert runs.kurtosis() == pytest.approx(9 + p**2 / (1 - p))


def test_the_figure_shows_the_distribution():
    found = exact_time(MModel(2, r=1), 8)
    times, ended = found.plot().axes[0].lines[0].get_data()
    assert ended == pytest.approx(found.cdf(times)) and ended[-1] > 0.98
    with pytest.raises(InputError, match="give the parameters values"):
        exact_time(MModel(2), 2).plot()
