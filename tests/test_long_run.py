from functools import partial
from itertools import permutations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import betabinom

import mc
import theory
from mc.long_run import sample
from mc.support.caveats import codes
from theory import InputError, MModel, PairRule, SolverError, load_rule, stationary
from theory.long_run import find_stationary
from theory.numeric.escape.weights import Weight
from theory.numeric.stationary.stable_states import stable_points

RULES = Path(__file__).parent / "data/rules"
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
    with pytest.warns(theory.CaveatWarning) as said:
        direct = stationary(rule, 80, start="all:B")
    assert [each.message.code for each in said] == ["several-stable-states"]
    assert 0 < min(part.weight for part in direct.parts) < 0.01
    monkeypatch.setattr("theory.limits.ELIMINATION_BYTES", 0)
    iterated = find_stationary(rule, 80)
    assert iterated.probability / direct.probability == pytest.approx(1, rel=iterated.error)


@pytest.mark.parametrize(
    ("rule", "N"),
    [
        (MModel(2, r=1).with_noise(0.1), 14),
        (MModel(2, r=2).with_zealots({2: 1, -2: 1}), 13),
        (load_rule("naming-game").with_noise(0.05), 31),
        (load_rule("q-voter:3").with_noise(0.2), 50),
    ],
)
def test_neither_lumping_nor_one_pin_changes_the_distribution(rule, N, monkeypatch):
    whole = find_stationary(rule, N, by="exact")
    monkeypatch.setattr("theory.numeric.master.chain._LUMPED_FROM", 0)
    monkeypatch.setattr("theory.numeric.master.chain._FOLDED_FROM", 0)
    monkeypatch.setattr("theory.limits.ELIMINATION_BYTES", 0)
    lumped = find_stationary(rule, N, by="exact")
    assert lumped.probability == pytest.approx(whole.probability, lumped.error + whole.error, 0)


def test_states_that_floats_cannot_weigh(monkeypatch):
    rule = load_rule("approximate-majority").with_noise("1e-6")
    biased = rule.with_zealots({"A": 1})
    expected = find_stationary(biased, 40)
    monkeypatch.setattr("theory.numeric.master.stationary._LEAK", 1e-13)  # a short horizon
    assert find_stationary(biased, 40).probability == pytest.approx(expected.probability, 1e-9, 0)
    monkeypatch.setattr("theory.numeric.master.wide_range.is_affordable", lambda *_: False)
    found = find_stationary(rule, 60, start="all:A")
    assert found.mean == pytest.approx([0.5, 0, 0.5], abs=1e-5)
    with pytest.raises(SolverError, match="too seldom"):
        stationary(biased, 150, by="exact")


def q_voter_logarithms(Q, eta, N):
    """ln π(n) of the noisy q-voter model, up to a constant, by detailed balance."""
    n = np.arange(N)
    others = np.arange(Q)[:, None]
    up = (N - n) * (eta / 2 + (1 - eta) * ((n - others).clip(0) / (N - 1 - others)).prod(axis=0))
    return np.r_[0, np.log(up / up[::-1]).cumsum()]


@pytest.mark.parametrize("by", ["auto", "theory"])
def test_the_deepest_phase_has_the_weight_wherever_the_run_began(by):
    found = find_stationary(load_rule("q-voter:6").with_noise(0.145), 60_000, by=by)
    assert found.method == ("theory" if by == "theory" else "exact")
    close = 1e-3 if by == "theory" else 1e-5
    assert (found.order.mean_abs, found.order.binder) == pytest.approx((0.650581, 0.66649), close)
    assert min(part.log10_weight for part in found.parts) == pytest.approx(-42, abs=1)


@pytest.mark.parametrize("by", ["exact", "theory"])
def test_weights_past_the_range_of_floats(by):
    N, eta = 200_000, 0.11
    found = find_stationary(load_rule("q-voter:7").with_noise(eta), N, by=by)
    logarithms = q_voter_logarithms(7, eta, N)
    valley = N // 2 + np.flatnonzero(np.diff(logarithms[N // 2 :]) > 0)[0]
    expected = (logsumexp(logarithms[N - valley : valley]) - logsumexp(logarithms)) / np.log(10)
    disordered = min(found.parts, key=lambda part: abs(part.mean[1] - 0.5))
    assert expected < -308 and disordered.weight == 0
    assert disordered.log10_weight == pytest.approx(expected, abs=1e-6 if by == "exact" else 0.05)


def test_parts_are_basins():
    found = find_stationary(load_rule("q-voter:6").with_noise(0.149), 49_000, start="all:1")
    assert sorted(part.mean[1] for part in found.parts) == pytest.approx([0.204, 0.5, 0.796], 0.01)
    assert sum(part.weight for part in found.parts) == pytest.approx(1)


@pytest.mark.parametrize(("N", "parts"), [(400, 0), (401, 0), (40_000, 3)])
def test_a_stable_state_is_a_part_only_if_it_has_a_peak(N, parts):
    found = find_stationary(load_rule("q-voter:6").with_noise(0.1505), N)
    rises = np.diff(q_voter_logarithms(6, 0.1505, N)[N // 2 + 1 :]) > 0
    assert len(found.parts) == parts and rises.any() == (parts == 3)


def test_mirror_images_are_mixed_evenly():
    found = find_stationary(MODEL.with_noise(0.1), 1000, start="all:2")
    assert found.mean == pytest.approx(found.mean[::-1])
    assert codes(found) == ["several-stable-states"] and found.method == "theory"


def test_phases_that_are_equally_deep_are_not_left_to_short_runs(monkeypatch):
    def unsure(field, N, x):
        return [Weight(x, -np.log(3), 5.0, 100.0) for x in stable_points(field.rule)]

    monkeypatch.setattr("theory.numeric.escape.weights.stationary_weights", unsure)
    with pytest.raises(InputError, match=r"equally deep.*use a smaller N"):
        stationary(load_rule("q-voter:6").with_noise(0.147), 10**7)


def test_a_start_near_the_border_of_two_consensuses_gets_neither():
    with pytest.raises(InputError, match="chance picks"):
        stationary(MODEL, start=[2501, 2500, 2500, 2500])
    assert find_stationary(MODEL, start=[4000, 2000, 2000, 2000]).mean.tolist() == [1, 0, 0, 0]
    assert find_stationary(MODEL, 10**4).mean.tolist() == [0.5, 0, 0, 0.5]


def test_closed_classes_are_mixed_by_their_exit_probabilities():
    found = find_stationary(VOTER, start=[3, 7])
    assert [part.weight for part in found.parts] == pytest.approx([0.7, 0.3])
    assert codes(found) == ["closed-classes", "absorbed"]
    assert codes(find_stationary(EXCHANGE, start=[5, 5, 0, 0])) == ["depends-on-start"]


@pytest.mark.parametrize("start", ["uniform", [12, 8, 4, 0]])
def test_conserved_quantities(start):
    exact, rough = (find_stationary(EXCHANGE, 24, start=start, by=by) for by in ("exact", "theory"))
    assert rough.covariance == pytest.approx(exact.covariance, abs=0.06 * exact.variance.max())
    assert "conserved" in codes(rough)


def test_a_rule_that_never_acts_keeps_the_spread_of_its_start():
    found = find_stationary(MModel(2, p=0, q=0), 1000, by="theory")
    assert found.variance == pytest.approx([3 / 16 / 1000] * 4)


def test_an_epidemic_is_only_quasi_stationary():
    sis = load_rule("sis")
    lingering, final = (find_stationary(sis, 1000, by=by) for by in ("theory", "exact"))
    assert lingering.variance == pytest.approx([0.5 / 1000] * 2)  # g/(bN)
    assert codes(lingering) == ["quasi-stationary"] and "quasi-stationary" in lingering.title
    assert final.mean.tolist() == [1, 0] and "I: 0.499" in final.caveats[0]


def test_the_approximation_says_where_it_fails():
    for rule, N in ((MODEL.with_noise(0.23), 1000), (VOTER.with_zealots({"A": 1, "B": 1}), 1000)):
        assert "large-fluctuations" in codes(find_stationary(rule, N, by="theory"))
    # The susceptibility would be 6.0, and is 7.93.
    assert find_stationary(load_rule("q-voter:2").with_noise(0.3), 2000, by="theory").order is None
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


# Types and groups


def test_types_that_change_nothing_give_the_plain_rule():
    rule = MODEL.with_noise(0.4)
    for N, by in ((9, "exact"), (9000, "theory")):
        typed = stationary(rule.with_types({"A": "1/3", "B": "2/3"}), N, by=by)
        plain, both = stationary(rule, N, by=by), np.tile(np.eye(4), 2)
        assert both @ typed.mean == pytest.approx(plain.mean)
        assert both @ typed.covariance @ both.T == pytest.approx(plain.covariance)
        assert typed.order.facts() == pytest.approx(plain.order.facts(), abs=1e-9)
        assert typed.types == {"A": N // 3, "B": 2 * N // 3}


@pytest.mark.parametrize(
    ("rule", "N"),
    [
        (load_rule("q-voter:4").with_noise(0.1).with_zealots({1: 0.2}), 1000),
        (load_rule("majority:5").with_noise(0.9), 1000),
        (load_rule("q-voter:11").with_noise(0.2), 1000),
        (VOTER.with_types({"X": 0.25, "Y": None}, contact=0.2).with_noise(0.3), 80),
        (
            load_rule("majority:3")
            .with_types({"X": 0.5, "Y": 0.5}, contact=0.3)
            .with_zealots({"X:1": 0.1})
            .with_noise(0.7),
            100,
        ),
    ],
)
def test_theory_is_right_to_first_order_for_types_and_groups(rule, N):
    gaps = []
    for size in (N, 2 * N):
        exact, rough = (stationary(rule, size, by=by) for by in ("exact", "theory"))
        gaps.append(abs(rough.variance / exact.variance - 1).max())
    assert 1.7 < gaps[0] / gaps[1] < 2.4 and gaps[1] < 0.1


def test_types_on_a_network():
    network = theory.network(nx.path_graph(5), types=dict(enumerate("XXYYY")))
    rule = VOTER.with_types(network.type_counts, contact=0.2).with_zealots({"X:A": 1})
    exact, found = (
        find_stationary(rule.with_noise(0.2), network=network, **options)
        for options in ({}, {"runs": 400, "time": 300, "rng": 1})
    )
    assert exact.method == "exact" and not exact.caveats and exact.zealot_counts == {"X:A": 1}
    assert (abs(found.mean - exact.mean) < 4.5 * found.mean_se).all()


@pytest.mark.slow
def test_theory_weighs_unlike_stable_states_as_the_master_equation_does():
    rule = load_rule("majority:3").with_types({"A": 0.5, "B": 0.5}, contact=0.02).with_noise(0.1)
    start = {"A": "all:1", "B": "all:-1"}
    exact, rough = (find_stationary(rule, 400, start=start, by=by) for by in ("exact", "theory"))
    weights = [sorted(part.log10_weight for part in each.parts) for each in (exact, rough)]
    assert len(weights[0]) == 4 and weights[1] == pytest.approx(weights[0], abs=0.1)
    assert rough.order.mean_abs == pytest.approx(exact.order.mean_abs, rel=0.01)


# The order parameter


@pytest.mark.parametrize(
    ("rule", "N", "known"),
    [
        (MODEL.with_noise(0.2), 20, (0.4376884331, 1.263556461, 0.3838633595)),
        (load_rule("q-voter:2").with_noise("1/3"), 100, (0.2723840181, 2.829761143, 0.3160978936)),
    ],
)
def test_known_order_parameters(rule, N, known):
    """They are from the Markov chain, written out independently."""
    order = find_stationary(rule, N).order
    assert (order.mean_abs, order.susceptibility, order.binder) == pytest.approx(known, abs=1e-9)
    assert order.values == pytest.approx(np.linspace(-1, 1, N + 1))


def test_another_order_parameter():
    rule = VOTER.with_zealots({"A": 3, "B": 2})
    assert stationary(rule, 15).order is None
    order = stationary(rule, 15, order_parameter="x[A]/3 - x[B]/3").order
    assert order.probabilities == pytest.approx(betabinom(10, 3, 2).pmf(range(11)))
    assert order.values == pytest.approx(np.arange(-10, 11, 2) / 45)
    with pytest.raises(InputError, match="integers of both signs"):
        stationary(rule, 15, order_parameter="m")


def test_a_neutral_state_counts_for_nothing():
    """Biswas, Chatterjee and Sen's model has m = √(1 − 4p)/(1 − p)."""
    p = 0.15

    def exchange(first, second):
        added, subtracted = (max(-1, min(1, first + sign * second)) for sign in (1, -1))
        return {(added, second): 1 - p, (subtracted, second): p} if second else None

    rule = PairRule.from_function([-1, 0, 1], exchange)
    found = find_stationary(rule, 10**12, start="all:1", by="theory")
    assert found.order.mean_abs == pytest.approx((1 - 4 * p) ** 0.5 / (1 - p))
    # Nothing converts the last agent who has an opinion, so runs cross between the two sides.
    assert codes(found) == ["several-stable-states"] and found.mean[0] == pytest.approx(
        found.mean[2]
    )


@pytest.mark.parametrize(("eta", "binder"), [(0.2, 2 / 3), (0.5, 0)])
def test_the_order_parameter_by_theory(eta, binder):
    rule = load_rule("q-voter:2").with_noise(eta)
    exact, rough, huge = (
        find_stationary(rule, N, by=by).order
        for N, by in ((8000, "exact"), (8000, "theory"), (10**40, "theory"))
    )
    assert rough.facts() == pytest.approx(exact.facts(), rel=0.01, abs=0.002)
    assert rough.probabilities @ abs(rough.values) == pytest.approx(rough.mean_abs, rel=0.01)
    assert (huge.susceptibility, huge.binder) == pytest.approx((rough.susceptibility, binder))


def test_the_command_with_an_order_parameter(cli, tmp_path):
    line = "stationary --rule voter --types X=4,Y=6 --noise 0.5 --order-parameter x[A]-x[B]"
    found = cli(f"{line} --json").json
    assert set(found["order"]) == {"mean_abs", "susceptibility", "binder"}
    assert found["types"] == {"X": 4, "Y": 6}
    sampled = cli(f"{line} --runs 40 --time 200 --seed 1 --workers 1 --json").json["order"]
    for name, value in found["order"].items():
        assert abs(sampled[name] - value) < 4.5 * sampled[f"{name}_se"]
    assert "Binder" in cli(f"{line} --plot p.svg").out and (tmp_path / "p.svg").stat().st_size


# Where the approximation is out of its range


@pytest.mark.slow
def test_a_variance_that_no_density_can_have_is_not_given():
    rule = VOTER.with_noise("1e-7")
    with pytest.raises(InputError, match=r'too large.*; use `by="exact"`$'):
        stationary(rule, 10**5, by="theory")
    found = stationary(rule, 10**5)
    assert found.method == "exact" and found.variance == pytest.approx(0.247525, abs=1e-6)
    with pytest.raises(InputError, match=r'; use `by="mc"`$'):
        stationary(VOTER.with_noise("1e-9"), 10**7, by="exact")


@pytest.mark.parametrize("Q", [2, 4])
def test_a_cubic_drift_is_noticed_near_its_pitchfork(Q):
    """There the drift is odd, so the fluctuations do not shift the mean at all."""
    critical = (Q - 1) / (Q - 1 + 2 ** (Q - 1))
    rule = load_rule(f"q-voter:{Q}")
    with pytest.raises(InputError, match="too large"):
        stationary(rule.with_noise(critical + 0.001), 60_000, by="theory")
    doubtful = find_stationary(rule.with_noise(critical + 0.004), 60_000, by="theory")
    assert codes(doubtful) == ["large-fluctuations"] and doubtful.order is None


def test_the_default_method_leaves_a_doubtful_approximation(monkeypatch):
    monkeypatch.setattr("theory.long_run.is_cheap", lambda *_, **__: False)
    rule = load_rule("q-voter:2")
    methods = [stationary(rule.with_noise(eta), 1000).method for eta in ("1/3", 0.36, 0.6)]
    assert methods == ["exact", "exact", "theory"]


@pytest.mark.slow
def test_the_default_method_simulates_last_and_refuses_runs_that_do_not_mix(monkeypatch):
    monkeypatch.setattr("theory.limits.CONFIGURATIONS", 10)
    monkeypatch.setattr("theory.long_run.sample", partial(sample, seconds=0.3))
    assert find_stationary(load_rule("q-voter:2").with_noise("1/3"), 30, rng=1).method == "mc"
    with pytest.raises(InputError, match=r"do not cross often enough.*use a smaller"):
        stationary(VOTER.with_noise("1e-9"), 10**6, rng=1)


def test_a_line_of_fixed_points_keeps_the_spread_gathered_on_the_way():
    """Each agent ends in Z, or else hops between P and Q, on its own."""
    found = find_stationary(load_rule(RULES / "two-classes.toml"), start=[1000, 0, 0, 0])
    x = np.array([0, 3 / 8, 3 / 8, 1 / 4])
    assert found.mean == pytest.approx(x)
    assert 1000 * found.covariance == pytest.approx(np.diag(x) - np.outer(x, x), abs=1e-6)


@pytest.mark.slow
def test_the_final_size_of_an_epidemic():
    sir = PairRule("SIR", [(("I", "S"), ("I", "I"), 0.5, True)], spontaneous=[("I", "R", 0.2)])
    exact, rough = (find_stationary(sir, start=[160, 40, 0], by=by) for by in ("exact", "theory"))
    assert rough.mean == pytest.approx(exact.mean, abs=1 / 200)
    assert rough.variance == pytest.approx(exact.variance, rel=0.1)
    with pytest.raises(InputError, match="fate of a few agents"):
        stationary(sir, start=[9999, 1, 0], by="theory")


def test_a_stable_state_that_the_start_cannot_reach_is_not_given():
    found = find_stationary(load_rule("sis"), 10**6, start="all:S")
    assert found.mean.tolist() == [1, 0] and not found.variance.any()


def test_rounded_zealots_are_warned_of(cli):
    found = cli("stationary --rule voter --zealots A=0.1 --zealots B=2 --N 24 --json")
    assert found.json["zealot_counts"] == {"A": 2, "B": 2} and "rounded to 2 of 24" in found.err


def test_the_table():
    table = stationary(VOTER.with_noise(0.5), 10).table()
    assert table["state"] == ["A", "B"] and table["mean"] == pytest.approx([0.5, 0.5])


def random_rule(rng):
    """A few transitions of two to four agents, and a few spontaneous changes."""
    states, transitions = list("ABC"[: rng.integers(2, 4)]), []
    for _ in range(rng.integers(1, 5)):
        group = tuple(rng.choice(states, rng.choice([2, 2, 3, 4])).tolist())
        to = (*rng.choice(states, 2).tolist(), *group[2:])
        transitions.append(theory.GroupTransition(group, to, f"{rng.integers(1, 5)}/20"))
    changes = [(a, b, "1/30") for a, b in permutations(states, 2) if rng.random() < 0.3]
    return theory.GroupRule(states, transitions, spontaneous=changes)


@pytest.mark.slow
def test_theory_agrees_with_the_master_equation_or_says_why_not():
    doubts, compared = {"quasi-stationary", "large-fluctuations", "unsettled"}, 0
    for rng in map(np.random.default_rng, range(25)):
        rule = random_rule(rng)
        N = 600 if len(rule.states) == 2 else 90
        start = rng.choice(["uniform", "equal", "all:A", "all:B"]).item()
        try:
            rough = find_stationary(rule, N, start=start, by="theory")
        except (InputError, SolverError):
            continue
        if doubts.isdisjoint(codes(rough)):
            exact, compared = find_stationary(rule, N, start=start, by="exact"), compared + 1
            assert rough.mean == pytest.approx(exact.mean, abs=4 / N)
            assert rough.variance == pytest.approx(exact.variance, rel=0.25, abs=1 / N**2)
    assert compared >= 10


@pytest.mark.parametrize("start", [[50, 100, 0, 0], [50, 100, 0, 20]])
def test_a_state_that_can_die_out_makes_the_result_quasi_stationary(start):
    """No consensus lasts here, and nobody enters or leaves D."""
    changes = [("B", "A", 0.02), ("A", "C", 0.02), ("C", "A", 0.02)]
    rule = PairRule("ABCD", [(("A", "B"), ("B", "B"), 0.1)], spontaneous=changes)
    assert "quasi-stationary" in codes(find_stationary(rule, start=start, by="theory"))


@pytest.mark.parametrize("graph", ["--degree 10", "--network regular:10"])
def test_a_closure_orders_below_its_critical_noise(cli, graph):
    """The pair approximation has its transition at 0.28318584 (Jędrzejewski 2017)."""
    line = f"stationary --rule q-voter:2 --by pair {graph} --noise"
    below, above = (cli(f"{line} {eta} --json").json for eta in (0.2831, 0.2833))
    assert below["order"]["mean_abs"] > 0.01 > 1e-9 > above["order"]["mean_abs"]
    assert below["variance"] == [None, None] and 0 < below["discord"] < above["discord"] < 0.5
    assert "active links" in cli(f"{line} 0.2").out and cli(f"{line} 0.2 --plot p.png").status == 2


def test_a_small_graph_with_neighbourhoods():
    """The values are from the Markov chain, written out independently."""
    rule = load_rule("majority-vote").with_noise(0.15)
    order = find_stationary(rule, network=theory.network("lattice:3")).order
    known = (0.80693849, 0.48610229, 0.60105328)
    assert (order.mean_abs, order.susceptibility, order.binder) == pytest.approx(known, abs=1e-8)


def test_theory_for_a_drift_that_is_no_polynomial():
    rule = load_rule("nonlinear-voter").with_values(Q=2.5).with_noise(0.2)
    exact, rough = (find_stationary(rule, 20_000, by=by).order for by in ("exact", "theory"))
    assert rough.facts() == pytest.approx(exact.facts(), rel=0.005)


def test_a_sample_draws_itself_as_the_other_methods_do():
    found = mc.stationary(VOTER.with_noise(0.5), 20, runs=8, time=200, rng=1)
    (axes,) = found.plot().axes
    assert len(axes.lines) == 2 and axes.get_xlabel() == "density"


def test_on_a_network_the_default_mixes_mirror_images_and_refuses_other_rivals(monkeypatch):
    monkeypatch.setattr("theory.long_run.sample", partial(sample, seconds=0.2))
    complete, how = theory.network(nx.complete_graph(60)), {"start": "all:1", "rng": 1}
    rule = load_rule("majority:3").with_noise(0.1)
    exact, found = find_stationary(rule, 60), find_stationary(rule, network=complete, **how)
    assert found.method == "mc" and not found.caveats and found.mean == pytest.approx(0.5)
    assert (abs(found.variance - exact.variance) < 4.5 * found.variance_se).all()
    assert abs(found.order.mean_abs - exact.order.mean_abs) < 4.5 * found.order.mean_abs_se
    assert found.order.probabilities @ found.order.values == pytest.approx(0, abs=1e-12)
    with pytest.raises(InputError, match="different long-lived states"):
        stationary(rule.with_zealots({-1: 2}), network=complete, **how)
