import pytest
import sympy as sp

from theory import InputError, MModel, SolverError, exact_time, load_rule
from theory.numeric.master import linear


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


@pytest.mark.parametrize(
    ("r", "start", "tau"), [(1, [25] * 4, 18.56216908), (3, [1] * 10, 74.78550240)]
)
def test_known_larger_cases(r, start, tau):
    assert exact_time(MModel(len(start) // 2, r=r), start=start).mean == pytest.approx(
        tau, abs=1e-8
    )


@pytest.mark.parametrize(
    ("model", "start"), [(MModel(3, r=10**6), [1, 0, 1, 0, 1, 2]), (MModel(2, p=0, q=1), "uniform")]
)
def test_floats_equal_fractions_in_hard_cases(model, start):
    exact, rounded = (exact_time(model, 5, start=start, rational=flag) for flag in (True, False))
    assert rounded.mean == pytest.approx(float(exact.mean), rel=1e-9)
    assert rounded.wins == pytest.approx({k: float(v) for k, v in exact.wins.items()}, abs=1e-9)


def test_a_closed_form_in_p_and_q():
    model = MModel(2)
    tau = exact_time(model, start=[1, 0, 1, 1]).mean
    numbers = exact_time(MModel(2, p="1/5", q="2/3"), start=[1, 0, 1, 1], rational=True)
    assert tau.subs({model.p: sp.Rational(1, 5), model.q: sp.Rational(2, 3)}) == numbers.mean


def test_approximate_majority_lets_the_minority_win():
    assert exact_time(load_rule("approximate-majority"), start=[3, 0, 2], rational=True).wins[
        "B"
    ] == sp.Rational(5, 16)


@pytest.mark.parametrize(("N", "i", "rational"), [(12, 5, True), (200_000, 70_000, False)])
def test_the_voter_model(N, i, rational):
    def H(n):
        return sp.harmonic(n) if rational else sum(1 / k for k in range(1, n + 1))

    steps = (N - 1) * ((N - i) * (H(N - 1) - H(N - i - 1)) + i * (H(N - 1) - H(i)))
    found = exact_time(load_rule("voter"), start=[i, N - i], rational=rational)
    assert abs(found.mean * N - steps) <= found.error * steps
    assert abs(found.wins["A"] - sp.Rational(i, N)) <= found.error


def test_iterating_equals_solving_directly(monkeypatch):
    rule, start = load_rule("approximate-majority"), [52, 0, 48]
    iterated = exact_time(rule, start=start)
    monkeypatch.setattr("theory.numeric.master.exact._DIRECT", 10**6)
    direct = exact_time(rule, start=start)
    assert (iterated.mean, iterated.sd, iterated.wins["A"]) == pytest.approx(
        (direct.mean, direct.sd, direct.wins["A"]), rel=1e-9
    )


def test_no_number_without_convergence(monkeypatch):
    monkeypatch.setattr(linear, "bicgstab", lambda A, b, **_: (b, 0))
    with pytest.raises(SolverError, match="did not converge"):
        exact_time(MModel(3, r=1), 12)


def test_too_large_is_refused_with_its_size():
    with pytest.raises(InputError, match=r"2\.88\d*e21 configurations.*predict"):
        exact_time(MModel(5, r=1), 1000)
