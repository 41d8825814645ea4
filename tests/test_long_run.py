import networkx as nx
import numpy as np
import pytest
from scipy.stats import betabinom

import theory
from theory import InputError, MModel, PairRule, SolverError, load_rule, stationary
from theory.long_run import find_stationary

VOTER, MODEL = load_rule("voter"), MModel(2, r=1)
EXCHANGE = PairRule("ABCD", [(("A", "B"), ("C", "D"), "1/2"), (("C", "D"), ("A", "B"), "1/4")])


def test_known_values_of_the_m_model():
    """They are from the Markov chain, written out independently."""
    noisy = find_stationary(MODEL.with_noise(0.1), 10)
    assert noisy.mean[:2] == pytest.approx([0.387261394321, 0.112738605679], abs=1e-12)
    assert noisy.variance[2:] == pytest.approx([0.016263466045, 0.142670553832], abs=1e-12)
    opposed = find_stationary(MODEL.with_zealots({-2: 1, 2: 2}), 12)
    mean = [0.001617848393, 0.008782466971, 0.074127835508, 0.665471849128]
    variance = [0.000369182862, 0.000840242, 0.006304944427, 0.007855848899]
    assert [*opposed.mean, *opposed.variance] == pytest.approx(mean + variance, abs=1e-12)


@pytest.mark.parametrize("free", [1, 20, 3000])
def test_the_voter_model_with_zealots_is_beta_binomial(free):
    found = stationary(VOTER.with_zealots({"A": 30, "B": 4}), free + 34, by="exact")
    expected = betabinom(free, 30, 4).pmf(range(free + 1))
    assert found.probability[0] / expected == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(("N", "eta"), [(2, 0.5), (40, 1e-60), (20_000, 0.3)])
def test_the_noisy_voter_model_is_beta_binomial(N, eta):
    alpha = eta * (N - 1) / (2 * (1 - eta))
    found = stationary(VOTER.with_noise(eta), N)
    variance = (2 * alpha + N) / (4 * N * (2 * alpha + 1))
    assert found.variance == pytest.approx([variance] * 2, rel=found.error, abs=0)
    assert found.method == "exact" and found.error < 1e-7


def test_the_linear_noise_approximation_is_right_to_first_order():
    rule, gaps = load_rule("naming-game").with_zealots({"A": 0.1}).with_noise(0.5), []
    for N in (60, 120):
        exact, theory_ = (stationary(rule, N, by=by) for by in ("exact", "theory"))
        assert theory_.approximate and not exact.approximate
        gaps.append(abs(theory_.covariance / exact.covariance - 1).max())
    assert 1.8 < gaps[0] / gaps[1] < 2.4 and gaps[1] < 0.1


def test_a_large_population_gets_the_approximation():
    found = stationary(MModel(5, r=1).with_noise(0.2), N=1000)
    assert (found.method, found.mean) == ("theory", pytest.approx([0.1] * 10))


def test_metastable_states_are_weighed_by_both_solvers(monkeypatch):
    rule = load_rule("naming-game").with_zealots({"A": 1}).with_noise(0.02)
    with pytest.warns(UserWarning, match="2 stable states"):
        direct = stationary(rule, 80, start="all:B")
    assert 0 < min(part.weight for part in direct.parts) < 0.01
    monkeypatch.setattr("theory.limits.ELIMINATION_BYTES", 0)
    iterated = find_stationary(rule, 80)
    assert iterated.probability / direct.probability == pytest.approx(1, rel=iterated.error)


def test_states_that_never_exchange_are_weighed_by_symmetry_or_not_at_all(monkeypatch):
    monkeypatch.setattr("theory.numeric.master.stationary._LEAK", 1e-13)  # a short horizon
    rule = load_rule("approximate-majority").with_noise("1e-6")
    found = find_stationary(rule, 60, start="all:A")
    assert found.mean == pytest.approx([0.5, 0, 0.5], abs=1e-5)
    with pytest.raises(SolverError, match=r"too seldom.*--by theory"):
        stationary(rule.with_zealots({"A": 1}), 150)


def test_several_stable_states_are_never_passed_off_as_one():
    with pytest.warns(UserWarning, match="mirror images"):
        found = stationary(MODEL.with_noise(0.1), 1000, start="all:2")
    assert found.mean == pytest.approx(found.mean[::-1])
    with pytest.warns(UserWarning, match="3 stable states.*only"):
        found = stationary(MModel(5, r=3).with_noise(0.03), 10**5, start="all:5")
    assert found.mean[-1] > 0.7 and [part.weight for part in found.parts] == [None] * 3


def test_closed_classes_are_mixed_by_their_odds():
    with pytest.warns(UserWarning) as said:
        found = stationary(VOTER, start=[3, 7])
    assert [part.weight for part in found.parts] == pytest.approx([0.7, 0.3])
    assert "2 closed classes" in str(said[0].message) and "to rest" in str(said[1].message)
    assert "another start" in find_stationary(EXCHANGE, start=[5, 5, 0, 0]).caveats[0]


@pytest.mark.parametrize("start", ["uniform", [12, 8, 4, 0]])
def test_conserved_quantities(start):
    exact, rough = (find_stationary(EXCHANGE, 24, start=start, by=by) for by in ("exact", "theory"))
    assert rough.covariance == pytest.approx(exact.covariance, abs=0.06 * exact.variance.max())
    assert "conserves" in rough.caveats[0]


def test_a_rule_that_never_acts_keeps_the_spread_of_its_start():
    found = find_stationary(MModel(2, p=0, q=0), 1000, by="theory")
    assert found.variance == pytest.approx([3 / 16 / 1000] * 4)


def test_an_epidemic_is_only_quasi_stationary():
    sis = load_rule("sis")
    lingering, final = (find_stationary(sis, 1000, by=by) for by in ("theory", "exact"))
    assert lingering.variance == pytest.approx([0.5 / 1000] * 2)  # g/(bN)
    assert "quasi-stationary" in lingering.caveats[0]
    assert final.mean.tolist() == [1, 0] and "I: 0.499" in final.caveats[0]


def test_the_approximation_says_where_it_fails():
    for rule, N in ((MODEL.with_noise(0.23), 1000), (VOTER.with_zealots({"A": 1, "B": 1}), 1000)):
        with pytest.warns(UserWarning, match="too large"):
            stationary(rule, N, by="theory")
    cyclic = PairRule("RPS", [((a, b), (b, b)) for a, b in ("RP", "PS", "SR")])
    with pytest.raises(InputError, match="no stable fixed point"):
        stationary(cyclic, 1000, by="theory")


def test_on_a_network():
    rule = VOTER.with_zealots({"A": 1}).with_noise(0.2)
    complete = stationary(rule, network=theory.network(nx.complete_graph(6)))
    assert complete.covariance == pytest.approx(stationary(rule, 6).covariance)
    star = theory.network(nx.star_graph(5))
    exact, found = (
        find_stationary(rule, network=star),
        find_stationary(rule, network=star, runs=400, time=300, rng=1),
    )
    assert (abs(found.mean - exact.mean) < 4.5 * found.mean_se).all()
    with pytest.raises(InputError, match="well-mixed"):
        stationary(rule, network=star, by="theory")


@pytest.mark.parametrize("by", ["exact", "theory", "mc --time 300 --runs 40 --seed 1 --workers 1"])
def test_the_command(cli, by, tmp_path):
    line = f"stationary --rule voter --noise 0.5 --N 101 --by {by}"
    found = cli(f"{line} --json").json
    assert (found["states"], found["method"]) == (["A", "B"], by.split()[0])
    assert np.allclose(found["mean"], 0.5, atol=0.01)
    assert np.allclose(found["variance"], 201 / (4 * 101**2), rtol=0.1)
    assert ("mean_se" in found and found["seed"] == 1) == by.startswith("mc")
    assert ("approximation" in cli(f"{line} --plot p.svg").out) == (by == "theory")
    assert (tmp_path / "p.svg").stat().st_size


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--N 10 --by guess", "--by"),
        ("--N 10 --by exact --time 5", "Monte Carlo"),
        ("--N 1000 --by exact", "--by theory or --by mc"),
        ("--by theory", "give N"),
    ],
)
def test_bad_input(cli, options, message):
    result = cli(f"stationary --M 2 --r 1 --noise 0.3 {options}")
    assert result.status == 2 and message in result.err
