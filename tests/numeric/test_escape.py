"""The time to escape from a stable state, against the master equation and independent values."""

import itertools
import math
import re
from fractions import Fraction

import numpy as np
import pytest

from mc.support.conditions import read_condition
from theory import GroupRule, GroupTransition, InputError, MModel, Transition, load_rule
from theory.numeric import ode
from theory.numeric.escape import action, path, prefactor
from theory.numeric.escape.chain import START, Chain, Exponential, Hop
from theory.numeric.escape.hamiltonian import Hamiltonian
from theory.numeric.escape.result import NoPrefactor
from theory.numeric.escape.waiting import escape_time
from theory.numeric.escape.weights import stationary_weights
from theory.numeric.field import Field
from theory.numeric.master.exact import solve_exactly
from theory.symbolic import escape as formulas
from theory.symbolic.notation import density_symbols

HALVES = {"A": "1/2", "B": "1/2"}
OPPOSED = {"A": "all:2", "B": "all:-2"}
TWO = MModel(2, r=1)
ZEALOTS = TWO.with_zealots({2: 0.1})
NOISY = TWO.with_noise(0.15)
NAMING, MAJORITY, SIS = map(load_rule, ["naming-game", "majority:3", "sis"])


def escape(rule, N, start, stop_when=None):
    rule, population = rule.populated(start, N)
    field = Field(rule)
    stable = ode.solve(*ode.flow(field), (0, 20_000), population.x, rtol=1e-8, atol=1e-14).y[:, -1]
    return escape_time(field, N, stable, stop_when and read_condition(stop_when, rule, population))


def log_error(rule, N, start, stop_when=None):
    found = escape(rule, N, start, stop_when)
    exact = solve_exactly(rule, N, start=start, stop_when=stop_when)
    return found, found.log_mean - math.log(exact.mean)


# S and A are from a separate solver that uses collocation. The times are from the master
# equation, or from simulations with errors of 2.6% and 2.5%.
KNOWN = {
    "zealots, N = 40": (ZEALOTS, 40, "all:-2", None, 0.2586565, 76.3, 2.31279e6, 0.03),
    "zealots": (ZEALOTS, 100, "all:-2", None, 0.2586565, 76.3, 1.29109e13, 0.011),
    "naming game": (
        NAMING.with_zealots({"A": 0.08}), 800, "all:B", None, 0.01862531, 69.4, 2.07072e8, 0.01
    ),
    "M = 5": (
        MModel(5, r=1).with_zealots({5: 0.3}), 100, "all:-5", None, 0.0579796, 152.6, 50_340, 0.05
    ),
    "a flip": (NOISY, 40, "all:2", "m<=-0.4", 0.04121807, 76.5, 383.5517301, 0.04),
    "two communities": (
        TWO.with_types(HALVES, contact=0.2), 200, OPPOSED, None, 0.0184476, 157 / 2, 3443, 0.1
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", KNOWN)
def test_known_times(case):
    rule, N, start, stop_when, S, A, tau, tolerance = KNOWN[case]
    found = escape(rule, N, start, stop_when)
    assert found.action == pytest.approx(S, abs=5e-8)
    assert found.prefactor == pytest.approx(A, rel=1e-3)
    assert found.mean == pytest.approx(tau, rel=tolerance)
    odds = [0.5, 0.5] if case == "two communities" else [1]
    assert [probability for _, probability in found.routes] == pytest.approx(odds)


def test_a_large_barrier_in_the_naming_game():
    found = escape(NAMING.with_zealots({"A": 0.05}), 400, "all:B")
    assert found.action == pytest.approx(0.08764, abs=5e-6)
    assert found.prefactor == pytest.approx(70, rel=2e-3)
    assert found.mean == pytest.approx(1.17736e17, rel=2e-3)
    assert found.doubt.error < 0.04


@pytest.mark.slow
def test_a_large_barrier_on_a_longer_ladder():
    rule = MModel(3, r=1).with_zealots({3: 0.2})
    found, error = log_error(rule, 15, "all:-3")
    assert abs(error) < found.doubt.error
    assert len(escape(MModel(4, r=1).with_zealots({4: 0.01}), 10**4, "all:-4").routes) == 1


@pytest.mark.parametrize("z", [0.001, 0.05, 0.17])
def test_the_action_of_two_states_has_seven_digits(z):
    root = math.sqrt(1 - 6 * z + z**2)
    stable, saddle = (1 - 3 * z - root) / 4, (1 - 3 * z + root) / 4
    S = (1 - z) * math.log((1 - z - stable) / (1 - z - saddle))
    S += 2 * z * math.log((z + stable) / (z + saddle))
    found = escape(MAJORITY.with_zealots({1: z}), 10**6, "all:-1")
    assert found.action == pytest.approx(S, rel=2e-7)


def test_the_printed_equations_are_the_ones_that_are_solved():
    rule, x = NAMING.with_zealots({"A": 0.08}), np.array([0.1, 0.2, 0.62])
    hamiltonian, theta = Hamiltonian(Field(rule), x), np.array([0.3, -0.4, 0])
    law, H = rule.law, formulas.hamiltonian(rule.law)
    symbols = (*density_symbols(law), *formulas.momentum_symbols(law))
    at = dict(zip(symbols, (*x, *theta), strict=True)) | rule.values
    velocities, forces = (
        np.array([float(each.xreplace(at)) for each in side])
        for side in formulas.hamilton_equations(law, H)
    )
    energy, velocity, force = hamiltonian.equations(x[None], theta[None, :2])
    assert energy[0] == pytest.approx(float(H.xreplace(at)))
    assert velocity[0] == pytest.approx(velocities[:2])
    assert force[0] == pytest.approx(forces @ hamiltonian.lift)


def test_past_the_range_of_floats():
    found = escape(ZEALOTS, 10**60, "all:-2")
    assert found.mean == math.inf
    assert found.log_mean == pytest.approx(0.2586565e60, rel=1e-7)
    assert found.prefactor == pytest.approx(76.25, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("waking", [pytest.param(0.2, marks=pytest.mark.slow), 0.008])
def test_a_saddle_whose_stable_rate_is_below_its_unstable_one(waking):
    """There the potential is not smooth, but the matched fluctuations still give the prefactor."""
    groups = [(("A", "A", "B"), ("A", "A", "A"), 0.5), (("A", "B", "B"), ("B", "B", "B"), 0.5)]
    sleep = [("B", "Z", waking / 4), ("Z", "B", waking)]
    rule = GroupRule("ABZ", groups, spontaneous=sleep).with_zealots({"A": 0.1})
    found, error = log_error(rule, 200, "all:B")
    field, ((route, _),) = Field(rule), found.routes
    rates = np.linalg.eigvals(
        field.independent().jacobian(field.jacobian(route.barrier.exit.point))
    )
    assert -rates.min() < 0.7 * rates.max()
    # The error falls as 1/N, so its limit is that of A.
    assert abs(log_error(rule, 280, "all:B")[1] * 280 - error * 200) / 80 < 0.01


def test_unequal_saddles_share_the_endings():
    rule = MAJORITY.with_types({"A": "13/25", "B": "12/25"}, contact=0.04)
    start = {"A": "all:1", "B": "all:-1"}
    found, exact = escape(rule, 150, start), solve_exactly(rule, 150, start=start)
    (likely, _), (unlikely, probability) = found.routes
    assert likely.destination.end[1] > 0 and likely.action < unlikely.action
    assert found.action == pytest.approx(likely.action)
    assert probability == pytest.approx(exact.wins[-1], rel=0.05)
    assert found.mean == pytest.approx(exact.mean, rel=found.doubt.error)


def test_a_flip_that_rests_in_a_stable_state_on_the_way():
    rule = load_rule("q-voter:6").with_noise(0.145)
    found = escape(rule, 4000, "all:1", "m<=-0.5")
    exact = solve_exactly(rule, 4000, start="all:1", stop_when="m<=-0.5")
    assert abs(found.routes[0][0].barrier.x[0, 0] - 0.5) < 1e-6
    assert found.mean == pytest.approx(exact.mean, rel=0.05)
    assert found.relative_sd == pytest.approx(exact.sd / exact.mean, abs=0.003)


def test_a_chain_of_basins_needs_no_subtraction():
    """Two basins trade runs e^(2N) times as often as one of them lets a run out."""
    N = 1e6
    hops = [
        Hop(0, 1, Exponential(0, -1, N)),
        Hop(1, 0, Exponential(math.log(3), -1, N)),
        Hop(1, "left", Exponential(0, -3, N)),
        Hop(1, "right", Exponential(math.log(4), -3, N)),
    ]
    chain = Chain(hops, 0, N)
    mean, square = chain.moments
    assert (mean.exponent, math.exp(mean.log_factor)) == pytest.approx((3, 4 / 5))
    assert float(square / (mean * mean)) == pytest.approx(2)
    assert [float(chain.odds[end]) for end in ("left", "right")] == pytest.approx([0.2, 0.8])
    weights = Chain(hops[:2], 0, N).stationary()
    assert [float(weights[node]) for node in (0, 1)] == pytest.approx([0.75, 0.25])


def test_a_rare_entry_owns_the_moments_and_not_the_quantiles():
    N = 100
    hops = [
        Hop(0, 1, Exponential(0, -1, N)),
        Hop(1, "end", Exponential(0, -1, N)),
        Hop(START, 2, Exponential(0, -1, N)),
        Hop(2, "end", Exponential(0, -3, N)),
    ]
    chain = Chain(hops, 0, N)
    assert [moment.log for moment in chain.moments] == pytest.approx([200, 500 + math.log(2)])
    ended = np.interp(2 * math.exp(N), *chain.table(["end"]))
    assert ended == pytest.approx(1 - 3 * math.exp(-2), rel=1e-3)


def test_the_weights_of_stable_states_against_detailed_balance():
    N, noise = 6000, 0.145
    n = np.arange(N)
    allies = np.prod([(n - k).clip(0) / (N - 1 - k) for k in range(6)], axis=0)
    up = (N - n) * ((1 - noise) * allies + noise / 2)
    log_p = np.append(0, np.log(up / up[::-1]).cumsum())
    p = np.exp(log_p - log_p.max())
    lowest = N // 2 + p[N // 2 : int(0.82 * N)].argmin()
    field = Field(load_rule("q-voter:6").with_noise(noise))
    first, second, middle = stationary_weights(field, N, np.ones(2) / 2)
    assert first.log_weight == pytest.approx(second.log_weight)
    expected = math.log(p[N - lowest : lowest].sum() / p.sum())
    assert abs(middle.log_weight - expected) < middle.error < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "condition", ["m<=0", "m<=0.3", "m<=-0.9", "x[1]>=0.6", "x[-2]>x[2]", "0>=m", None]
)
def test_a_refused_condition_names_one_that_will_do(condition):
    with pytest.raises(InputError, match="lies past the saddle") as refusal:
        escape(NOISY, 200, "all:2", condition)
    better = re.search('stop_when="(.+?)"', str(refusal.value))[1]
    assert escape(NOISY, 200, "all:2", better).action == pytest.approx(0.04121807)


def test_a_barrier_below_one_is_refused():
    with pytest.raises(NoPrefactor, match="needs N ≥ 25"):
        escape(NOISY, 20, "all:2", "m<=-0.5")


@pytest.mark.parametrize(
    "rule, S",
    [
        (SIS, math.log(2) - 1 / 2),
        (SIS.with_values(b=0.5, g=0.01), math.log(50) - 1 + 1 / 50),
        (SIS.with_types(HALVES, values={"A": {"b": 0.25}, "B": {"b": 0.75}}), 0.163123),
    ],
)
def test_an_extinction_against_the_master_equation(rule, S):
    found, error = log_error(rule, 200, "all:I")
    assert found.action == pytest.approx(S, rel=2e-6)
    assert abs(error) < found.doubt.error < 0.3


def test_the_prefactor_of_an_extinction_has_its_closed_form():
    N = 10**6
    found = escape(SIS, N, "all:I")
    assert found.prefactor == pytest.approx(8 * math.sqrt(2 * math.pi * math.e / N), rel=1e-3)


@pytest.mark.slow
def test_a_cycle_past_the_saddle_has_an_action_and_no_prefactor():
    """Q competes with three states that chase each other once they hold nearly everybody."""
    moves = [(("Q", a, b), (a, a, b), 0.1) for a, b in itertools.product("RPS", repeat=2)]
    moves += [((a, "Q", "Q"), ("Q", "Q", "Q"), 0.1) for a in "RPS"]
    moves += [((a, b, b), (b, b, b), 0.6) for a, b in ["RP", "PS", "SR"]]
    spontaneous = [(a, b, 0.02) for a, b in itertools.permutations("RPS", 2)]
    spontaneous += [("Q", a, 0.002) for a in "RP"]
    transitions = [GroupTransition(*move, ordered=True) for move in moves]
    rule = GroupRule("QRPS", transitions, spontaneous=spontaneous)
    with pytest.raises(NoPrefactor, match="cycle") as refusal:
        escape(rule, 1000, "all:Q")
    # A condition that is met on the way to the cycle has the same action, and a prefactor.
    assert escape(rule, 1000, "all:Q", "x[Q]<=0.2").action == pytest.approx(refusal.value.action)


def test_few_zealots_raise_the_error_at_a_high_barrier():
    found, error = log_error(MAJORITY.with_zealots({1: 0.05}), 100, "all:-1")
    assert 100 * found.action > 30 and error < -0.15
    assert -error < found.doubt.error < -4 * error
    assert "few" in found.doubt.cause


def test_a_path_that_fails_its_checks_gets_no_prefactor(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(prefactor, "_SHORT_CUT", 0.3)
        found = escape(ZEALOTS, 100, "all:-2")
        assert "ends of the path are cut" in found.doubt.cause and found.doubt.error > 2
        assert found.action == pytest.approx(0.2586565)
    with monkeypatch.context() as patch:
        patch.setattr(action, "_MOST_ITERATIONS", 1)
        assert "did not converge" in escape(ZEALOTS, 100, "all:-2").doubt.cause
    # With too little time at both ends, the path has an energy.
    monkeypatch.setattr(path, "_END_DISTANCE", 0.05)
    monkeypatch.setattr(path, "_TAIL_DISTANCES", (0.1,))
    monkeypatch.setattr(path, "_MOST_STEPS", 480)
    assert "did not converge" in escape(ZEALOTS, 100, "all:-2").doubt.cause


def random_rule(seed):
    """Three states with triples, pairs and spontaneous changes, and zealots at A."""
    rng, transitions = np.random.default_rng(seed), []
    for a, b in itertools.permutations("ABC", 2):
        if rng.random() < 0.8:
            chance = Fraction(int(rng.integers(1, 40)), 100)
            transitions.append(GroupTransition((a, b, b), (b, b, b), chance, ordered=True))
        if rng.random() < 0.3:
            new = str(rng.choice([state for state in "ABC" if state != a]))
            chance = Fraction(int(rng.integers(1, 10)), 100)
            transitions.append(Transition((a, b), (new, b), chance, ordered=True))
    spontaneous = [
        (a, b, Fraction(int(rng.integers(1, 20)), 1000))
        for a, b in itertools.permutations("ABC", 2)
        if rng.random() < 0.4 and a != "A"
    ]
    rule = GroupRule("ABC", transitions, spontaneous=spontaneous)
    return rule.with_zealots({"A": Fraction(int(rng.integers(1, 4)), 25)})


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 16, 84, 86, pytest.param(65, marks=pytest.mark.slow)])
def test_random_rules_keep_to_their_estimated_error(seed):
    found, error = log_error(random_rule(seed), 150, "all:C")
    assert abs(error) < found.doubt.error < 1


def test_a_path_that_grazes_another_saddle_is_in_doubt():
    found, error = log_error(random_rule(89), 200, "all:C")
    assert "another fixed point" in found.doubt.cause and 1 < abs(error) < found.doubt.error


def test_a_hessian_that_blows_up_gives_the_action_alone():
    found, error = log_error(random_rule(63), 200, "all:C")
    assert "blows up" in found.doubt.cause and max(abs(error), 2) < found.doubt.error


def test_a_path_along_which_the_noise_vanishes_has_no_prefactor():
    moves = [(("E", k), (k, k), "1/8") for k in "AB"] + [((k, k), ("E", k), "1/80") for k in "AB"]
    rule = GroupRule("AEB", [Transition(*move, ordered=True) for move in moves])
    try:
        error = escape(rule, 300, "uniform").doubt.error
    except NoPrefactor:  # rounding decides whether even a rough path is found
        error = math.inf
    assert error > 2


@pytest.mark.slow
def test_long_ladders_converge_with_densities_over_twenty_powers_of_ten():
    """Each further rung adds about the same to the action, and the same factor to A."""
    found = [escape(MModel(M, r=1).with_zealots({M: 0.1}), 1000, f"all:-{M}") for M in (10, 11, 12)]
    assert abs(np.diff([each.action for each in found], 2)) < 1e-3
    assert abs(np.diff(np.log([each.prefactor for each in found]), 2)) < 0.05
