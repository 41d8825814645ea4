"""Groups and neighbourhoods, against a step that is written out here and shares no code with mc."""

import math
import random
import warnings
from collections import Counter
from itertools import permutations, product

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare, ks_2samp

import mc
import theory
from mc.plan import Plan
from mc.samplers import neighbourhoods, revising
from mc.samplers.revising import Reviser
from mc.support.caveats import CaveatWarning, codes
from theory import GroupRule, GroupTransition, NeighbourhoodTransition, load_rule

WHEEL = theory.network(nx.wheel_graph(7))
GLAUBER, MAJORITY_VOTE = load_rule("glauber"), load_rule("majority-vote")
THRESHOLD, NONLINEAR = load_rule("threshold"), load_rule("nonlinear-voter")
FORMULAS = {
    "x[{0}]^2/4": lambda n, a, b: (n[a] / sum(n)) ** 2 / 4,
    "(n[{0}] > n[{1}])/4": lambda n, a, b: (n[a] > n[b]) / 4,
    "1/(4 + exp(n[{0}] - degree/2))": lambda n, a, b: 1 / (4 + math.exp(n[a] - sum(n) / 2)),
}


class Case:
    """A random rule on a random graph of five agents, of which node 0 may be a zealot."""

    def __init__(self, seed):
        dice = random.Random(seed)
        self.states = states = range(dice.choice([2, 3]))
        weighted, directed = seed % 3 == 0, seed % 4 == 1
        self.repeated, self.zealot = weighted or seed % 3 == 1, seed % 2 == 0
        graph = (nx.DiGraph if directed else nx.Graph)(nx.path_graph(5).edges)
        graph.add_edges_from(dice.sample(list(permutations(range(5), 2)), 4))
        if seed % 8 == 1:  # an agent with no neighbours
            graph.remove_edges_from(list(graph.out_edges(4)))
        for _, _, edge in graph.edges(data=True):
            edge["weight"] = dice.choice([0.5, 1, 2.25]) if weighted else 1
        self.neighbours = [{j: graph[i][j]["weight"] for j in graph[i]} for i in range(5)]

        self.groups, self.alone = [], []
        for size in dice.sample([2, 3, 4], dice.choice([0, 2, 2, 3])):
            for before in dice.sample(list(product(states, repeat=size)), 4):
                after = [dice.choice(states) for _ in before]
                after = (after[0], *before[1:]) if self.repeated else tuple(after)
                self.groups.append((before, after, 0.2))
        entries = [GroupTransition(*group, ordered=True) for group in self.groups]
        for source in states if seed % 5 or not self.groups else ():
            text, named = dice.choice(list(FORMULAS)), dice.sample(states, 2)
            to = dice.choice([state for state in states if state != source])
            self.alone.append((source, to, lambda n, f=FORMULAS[text], s=named: f(n, *s)))
            entries.append(NeighbourhoodTransition(source, to, text.format(*named)))
        self.alone.append((0, 1, lambda n: 0.05))
        self.rule = GroupRule(states, entries, spontaneous=[(0, 1, 0.05)])
        self.network = theory.network(graph, weighted=weighted, directed=directed)
        self.network = self.network.with_draw("repeated" if self.repeated else "distinct")
        self.start = tuple(dice.choice(states) for _ in range(5))
        if self.zealot:
            self.network = self.network.with_zealots({0: self.start[0]})
            self.rule = self.rule.with_zealots(self.network.zealot_counts)

    def step(self, now):
        """The probability of each configuration after one step."""
        following, firsts = Counter(), [i for i in range(5) if self.neighbours[i]]

        def happens(agents, states, probability):
            new = dict(enumerate(now)) | dict(zip(agents, states, strict=True))
            new |= {0: now[0]} if self.zealot else {}
            following[tuple(new.values())] += probability / len(firsts)

        for i in firsts:
            weights = self.neighbours[i]
            n = [sum(w for j, w in weights.items() if now[j] == state) for state in self.states]
            for source, to, formula in self.alone:
                if now[i] == source:
                    happens([i], [to], formula(n))
            for before, after, probability in self.groups:
                size = len(before) - 1
                draws = (
                    product(weights, repeat=size) if self.repeated else permutations(weights, size)
                )
                chances = {others: math.prod(weights[j] for j in others) for others in draws}
                for others, chance in chances.items():
                    if tuple(now[j] for j in (i, *others)) == before:
                        happens([i, *others], after, probability * chance / sum(chances.values()))
        following[now] += 1 - sum(following.values())
        return following


@pytest.mark.parametrize("seed", range(12))
def test_random_rules_on_random_graphs_follow_the_master_equation(seed):
    case, known, runs, steps = Case(seed), {}, 20_000, 15
    exact = {case.start: 1.0}
    for _ in range(steps):
        earlier, exact = exact, Counter()
        for now, probability in earlier.items():
            for new, chance in (known.get(now) or known.setdefault(now, case.step(now))).items():
                exact[new] += probability * chance
    found = mc.ensemble.sample_trajectories(
        case.rule, network=case.network, start=mc.Opinions(np.array(case.start)),
        times=[steps / 5], runs=runs, snapshots=runs, rng=seed,
    )  # fmt: skip
    seen = Counter(map(tuple, found.opinions[:, 0].tolist()))
    assert all(exact[each] > 0 for each in seen)
    *common, _ = [each for each in sorted(exact, key=exact.get)[::-1] if exact[each] * runs > 10]
    observed, expected = [seen[each] for each in common], [exact[each] * runs for each in common]
    rest = runs - sum(observed), runs - sum(expected)
    assert chisquare([*observed, rest[0]], [*expected, rest[1]]).pvalue > 1e-5


@pytest.mark.parametrize("seed", [1, 2, 3, 9])
def test_the_time_until_a_condition_is_that_of_the_exact_solver(seed):
    case = Case(seed)
    options = {"network": case.network, "start": "all:0", "stop_when": "x[0]<=1/5 or x[1]>=3/5"}
    found = mc.ensemble.run_to_rest(case.rule, runs=4000, rng=seed, **options)
    with warnings.catch_warnings(action="ignore", category=CaveatWarning):
        exact = theory.exact_time(case.rule, **options)
    assert abs(found.mean - exact.mean) < 4.5 * found.se


@pytest.mark.parametrize("tabulated", [True, False])
@pytest.mark.parametrize(
    "rule",
    [
        GLAUBER.with_values(beta=0.2),
        MAJORITY_VOTE.with_noise(0.3).with_zealots({1: 4}),
        load_rule("majority:5").with_noise(0.3),
        load_rule("q-voter:2").with_noise(0.2).with_types({"A": 15, "B": None}, contact=0.5),
    ],
)
def test_playing_many_steps_at_once_is_playing_them_in_turn(rule, tabulated, monkeypatch):
    if not tabulated:
        monkeypatch.setattr(neighbourhoods.TabulatedViews, "fit", lambda *_: False)
    network, rng = theory.network("scale-free:4", N=40, rng=1), np.random.default_rng(1)
    table = Plan(rule, None, 1, "uniform", network, "exact", None, 1).table
    kinds = rng.integers(table.size, size=(2, 40), dtype=np.uint8)
    at_once, in_turn, looped = (Reviser(table, kinds) for _ in range(3))
    cells, coins = next(at_once.draw(rng, np.arange(2), 200, np.ones(2)))
    by_plain_loop = looped.play(cells, coins)
    monkeypatch.setattr(revising, "_FEW_AGENTS", 0)
    in_turn.window = 1
    moves = [in_turn.play(cells[k : k + 1], coins[k : k + 1]) for k in range(200)]
    at_once.window = 400
    assert (at_once.play(cells, coins) == np.vstack(moves)).all()
    assert (by_plain_loop == np.vstack(moves)).all() and (by_plain_loop < len(table)).any()
    assert (at_once.views == in_turn.views).all() and (looped.views == in_turn.views).all()
    assert (at_once.views == table.views_of(at_once.kinds(np.arange(2)))).all()


def test_a_cascade_takes_as_long_as_in_a_naive_loop_and_freezes():
    graph, dice, naive = nx.karate_club_graph(), random.Random(1), []
    for _ in range(1500):
        adopters, steps = set(dice.sample(range(34), 5)), 0

        def would_adopt(i, adopters=adopters):
            return i not in adopters and 5 * len(adopters & set(graph[i])) >= 2 * len(graph[i])

        while any(map(would_adopt, graph)):
            steps += 1
            while not would_adopt(i := dice.randrange(34)):
                steps += 1
            adopters.add(i)
        naive.append((steps / 34, len(adopters)))
    rule = THRESHOLD.with_values(theta=0.4)
    with pytest.warns(CaveatWarning, match="froze"):
        found = mc.consensus_times(rule, network=graph, start=[29, 5], runs=8000, rng=1)
    for own, other in zip((found.times, found.final_counts[:, 1]), np.array(naive).T, strict=True):
        assert ks_2samp(own, other, method="asymp").pvalue > 1e-4


# From Markov chains that were written out independently.
@pytest.mark.parametrize(
    ("rule", "network", "start", "tau", "wins"),
    [
        (load_rule("q-voter:2"), WHEEL, [4, 3], 3.65765856, 0.33307485),
        (load_rule("q-voter:2"), WHEEL.with_draw("repeated"), [4, 3], 3.59478737, 0.37439049),
        (load_rule("majority:3"), WHEEL, [4, 3], 1.12257995, 0.32079745),
        (NONLINEAR.with_values(Q=2.5), None, [6, 4], 3.62071912, 0.20876878),
        (NONLINEAR.with_values(Q=2.5), nx.complete_graph(10), [6, 4], 3.62071912, 0.20876878),
    ],
)
def test_known_times(rule, network, start, tau, wins):
    found = mc.consensus_times(rule, network=network, start=start, runs=10_000, rng=1)
    assert abs(found.mean - tau) < 4.5 * found.se
    assert abs(found.wins[1] - wins) < 4.5 * (wins * (1 - wins) / found.runs) ** 0.5


@pytest.mark.parametrize(
    ("rule", "known"),
    [
        (MAJORITY_VOTE.with_noise(0.15), (0.80693849, 0.48610229, 0.60105328)),
        (GLAUBER.with_values(beta=0.4), (0.81686082, 0.61220428, 0.59537453)),
    ],
)
def test_the_order_parameter_on_a_small_lattice(rule, known):
    order = mc.long_run.sample(rule, network="lattice:3", time=500, order_only=True, rng=1).order
    for name, value in zip(("mean_abs", "susceptibility", "binder"), known, strict=True):
        assert abs(getattr(order, name) - value) < 4.5 * getattr(order, f"{name}_se")


@pytest.mark.parametrize("beta", [0.5, 0.6])
def test_onsagers_magnetization(beta):
    rule, times = GLAUBER.with_values(beta=beta), np.arange(60, 160)
    runs = mc.trajectories(rule, network="lattice:48", start="all:1", times=times, runs=16, rng=1)
    means = runs.magnetization.mean(axis=1)
    assert abs(means.mean() - (1 - math.sinh(2 * beta) ** -4) ** (1 / 8)) < 5 * means.std() / 4


@pytest.mark.parametrize("N", [3000, 10**9])
def test_a_well_mixed_rule_in_shares_follows_its_rate_equation(N):
    """With Q = 1 and noise η, m decays as exp(−ηt)."""
    rule = NONLINEAR.with_values(Q=1).with_noise(0.5)
    found = mc.trajectories(rule, N, start=[0.1, 0.9], times=[2], runs=20, rng=1).magnetization
    assert abs(found.mean() - 0.8 / math.e) < 5 * found.std() / 20**0.5


def test_rare_moves_cost_no_idle_steps():
    rule = GroupRule([-1, 1], [((1, 1, -1), (1, 1, 1), 1e-20), ((-1, -1, 1), (-1, -1, -1), 1e-20)])
    found = mc.consensus_times(rule, network=WHEEL, start=[4, 3], runs=4000, rng=1)
    assert abs(found.mean - 1.12257995e20) < 4.5 * found.se


def test_any_grid_and_any_number_of_workers_show_the_same_runs():
    options = {"network": "lattice:6", "runs": 600, "rng": 4}
    fine = mc.trajectories(GLAUBER, times=np.arange(81) / 10, snapshots=2, **options)
    coarse = mc.trajectories(GLAUBER, times=[7, 3], workers=2, **options)
    assert (fine.counts[:, [70, 30]] == coarse.counts).all()
    assert (fine.opinions.sum(axis=2) == fine.counts[:2, :, 1]).all()


def test_a_condition_ends_a_run_at_the_very_step():
    found = mc.consensus_times(GLAUBER, network="lattice:4", stop_when="abs(m)>=3/4", start="equal")
    assert set(found.final_counts[:, 0].tolist()) == {2, 14} and found.stopped == 1


def test_agents_with_too_few_neighbours_are_counted_and_can_freeze_a_run():
    start = mc.Opinions(np.array([1, 0, 1, 1, 1]))
    found = mc.ensemble.run_to_rest(load_rule("q-voter:2"), network=nx.star_graph(4), start=start)
    assert codes(found) == ["frozen", "too-few-neighbours"] and found.mean == 0
    assert "4 of the 5 agents" in found.caveats[1]


def test_a_frozen_network_is_no_stationary_state():
    found = mc.long_run.sample(THRESHOLD, network="ring:30", start=[29, 1], time=500, rng=1)
    assert codes(found) == ["came-to-rest"]


def test_zealots_stand_on_the_hubs_within_their_type():
    club, rule = theory.network(nx.karate_club_graph()).with_zealots("hubs"), MAJORITY_VOTE

    def zealots(rule, network):
        runs = mc.trajectories(rule, network=network, times=[3], runs=2, snapshots=2, rng=1)
        assert (runs.is_zealot[0] == runs.is_zealot[1]).all()
        return {k: runs.node_states[1, 0, k] for k in np.flatnonzero(runs.is_zealot[0])}

    assert zealots(rule.with_zealots({1: 3}), club) == {33: 1, 0: 1, 32: 1}
    club = club.with_types("club")
    rule = rule.with_types(club.type_counts).with_zealots({"Mr. Hi:1": 2, "Officer:-1": 1})
    assert zealots(rule, club) == {0: 1, 2: 1, 33: -1}


WEIGHTED = theory.network(nx.karate_club_graph(), weighted=True)
TOO_LIKELY = GroupRule([0, 1], [NeighbourhoodTransition(0, 1, "n[1]/4")])


@pytest.mark.parametrize(
    ("rule", "network", "message"),
    [
        (THRESHOLD, None, "network"),
        (GLAUBER, WHEEL, "never comes to rest"),
        (MAJORITY_VOTE.with_noise(0.1), WHEEL, "never comes to rest"),
        (NONLINEAR.with_noise(0.1), None, "never comes to rest"),
        (NONLINEAR.with_zealots({1: 1, -1: 1}), None, "never comes to rest"),
        (THRESHOLD, theory.network("ring:7", update="edge"), "draws a pair"),
        (load_rule("majority:3"), WHEEL.with_draw("repeated"), "first agent alone"),
        (load_rule("q-voter:2"), WEIGHTED, 'draw="repeated"'),
        (TOO_LIKELY, WHEEL, r"n\[1\] = 6"),
        (THRESHOLD, WHEEL.with_zealots("hubs"), "the rule has none"),
        (THRESHOLD.with_zealots({1: 2}), WHEEL.with_zealots({3: 1}), "zealot_counts"),
    ],
)
def test_refusals(rule, network, message):
    with pytest.raises(mc.InputError, match=message):
        mc.consensus_times(rule, None if network else 7, network=network)
