"""The master equation with types, groups and stopping conditions.

The known values are from Markov chains that were written out independently.
"""

import math
import pickle

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import theory
from theory import GroupRule, InputError, MModel, PairRule, SolverError, exact_time, load_rule
from theory.numeric.master import distribution
from theory.numeric.master.exact import solve_exactly

MODEL, VOTER = MModel(2, r=1), load_rule("voter")
OPPOSED = {"A": "all:2", "B": "all:-2"}


def numbers(result):
    values = [result.mean, result.sd, *result.wins.values(), *result.final.values()]
    return [float(value) for value in (*values, result.stopped or 0)]


@pytest.mark.parametrize(
    ("rule", "start", "tau", "winner", "probability"),
    [
        (MODEL.with_types({"A": 4, "B": 4}, contact="1/4"), OPPOSED, 37.2509564, 2, 1 / 2),
        (
            MModel(2, r=3).with_types({"A": 3, "B": 5}, contact=0.5, values={"B": {"r": "1/3"}}),
            OPPOSED,
            15.2830469,
            2,
            0.15128234,
        ),
        (load_rule("majority:3"), [7, 5], 1.31011607, 1, 65 / 256),
        (load_rule("majority:3"), [520, 480], 4.32508242, 1, 0.1025997),
        (load_rule("q-voter:2"), [6, 4], 3.42277551, 1, 29 / 128),
        (load_rule("q-voter:3"), [9, 11], 5.99800886, 1, 0.76025612),
        (
            load_rule("majority:3").with_types({"A": 10, "B": 10}, contact="1/10"),
            {"A": "all:1", "B": "all:-1"},
            15.70095544,
            1,
            1 / 2,
        ),
    ],
)
def test_known_values(rule, start, tau, winner, probability):
    found = exact_time(rule, start=start)
    assert (found.mean, found.wins[winner]) == pytest.approx((tau, probability), abs=6e-8)
    assert list(found.wins) == [*map(str, rule.plain_states), "other"]
    assert list(found.final) == list(map(str, rule.states))


@pytest.mark.parametrize(("N", "n"), [(12, 5), (40, 17)])
def test_the_exit_probability_of_majority_rule(N, n):
    """Krapivsky and Redner (2003)."""
    found = exact_time(load_rule("majority:3"), start=[N - n, n], rational=True)
    assert found.wins[1] == sum(math.comb(N - 3, j) for j in range(n - 1)) / sp.Integer(2) ** (
        N - 3
    )


@pytest.mark.parametrize("name", ["q-voter:11", "majority:13"])
def test_large_groups_do_not_overflow(name):
    """The picks of 12 agents among 90 are past 2⁶³."""
    rule = load_rule(name)
    in_floats, in_fractions = (exact_time(rule, start=[47, 43], rational=r) for r in (False, True))
    assert numbers(in_floats) == pytest.approx(numbers(in_fractions), rel=in_floats.error, abs=0)


def test_nobody_is_picked_twice_in_a_group_of_12():
    """All 12 agents are in the group, and the lone one changes if it is picked first."""
    assert exact_time(load_rule("q-voter:11"), start=[1, 11], rational=True).mean == 1
    assert exact_time(load_rule("q-voter:11"), start=[2, 10]).wins["other"] == 1


def test_a_group_rule_without_a_lasting_consensus_may_still_rest():
    rule = GroupRule("AB", [(("A",) * 3, ("A", "A", "B")), (("B",) * 3, ("B", "B", "A"))])
    assert exact_time(rule, start=[4, 0]).final == {"A": 0.5, "B": 0.5}
    with pytest.raises(InputError, match="never come to rest"):
        exact_time(rule, 10**9)


@pytest.mark.parametrize("start", ["uniform", {"A": "uniform", "B": "uniform"}])
def test_types_that_change_nothing_give_the_plain_rule(start):
    typed = exact_time(MModel(2, r=3).with_types({"A": 1, "B": 3}), start=start, rational=True)
    plain = exact_time(MModel(2, r=3), 4, rational=True)
    assert (typed.mean, typed.sd, typed.wins) == (plain.mean, plain.sd, plain.wins)
    assert typed.final["B:2"] == 3 * typed.final["A:2"] and typed.types == {"A": 1, "B": 3}


def test_one_type_may_be_drawn_and_another_given():
    rule = VOTER.with_types({"X": 3, "Y": 2}, contact="1/3")
    found = exact_time(rule, start={"X": "uniform", "Y": "all:A"}, rational=True)
    assert found.wins["A"] == sp.Rational(7, 10)  # the mean density is conserved


def test_a_type_may_be_all_zealots():
    rule = VOTER.with_types({"X": 2, "Y": 4}).with_zealots({"X:A": 2})
    typed = exact_time(rule, start="all:B", rational=True)
    assert typed.mean == exact_time(VOTER.with_zealots({"A": 2}), start=[0, 4], rational=True).mean


def test_a_formula_in_the_contact():
    """Two agents that meet with the probability c agree after 1/c steps."""
    rule = VOTER.with_types({"X": 1, "Y": 1}, contact="c")
    found = exact_time(rule, start={"X": "all:A", "Y": "all:B"})
    assert found.mean == 1 / (2 * sp.Symbol("c", positive=True))


def test_communities_that_never_meet_have_no_consensus_time():
    towns = VOTER.with_types({"X": 2, "Y": 2}, contact=0)
    with pytest.raises(InputError, match="no chain of contacts"):
        exact_time(towns)
    assert exact_time(towns, start="equal", stop_when="x[X:A]<=0").stopped == pytest.approx(1 / 2)


@pytest.mark.parametrize("named", [False, True])
def test_types_on_a_complete_graph_are_well_mixed(named):
    rule = load_rule("naming-game").with_types({"X": 2, "Y": 2}, contact="1/3")
    rule, start = rule.with_zealots({"X:A": 1}), {"X": "uniform", "Y": "all:B"}
    types = dict(enumerate("XYYX")) if named else None
    network = theory.network(nx.complete_graph(4), types=types)
    on_it, mixed = (
        exact_time(rule, start=start, rational=True, network=n) for n in (network, None)
    )
    assert (on_it.mean, on_it.sd, on_it.final) == (mixed.mean, mixed.sd, mixed.final)
    assert on_it.configurations == 27 * (2 if named else 12)


def test_a_contact_on_a_network_is_a_weight_on_the_edges_between_types():
    """With an edge drawn in each step, the weight also changes the time that a step stands for."""
    path, opinions = nx.path_graph(4), dict(enumerate("ABBA"))
    network = theory.network(path, update="edge", types=dict(enumerate("XXYY")))
    rule = VOTER.with_types(network.type_counts, contact="1/4")
    typed = exact_time(rule, start=opinions, network=network, rational=True)
    nx.set_edge_attributes(path, {(0, 1): 4, (1, 2): 1, (2, 3): 4}, "weight")
    network = theory.network(path, update="edge", weighted=True)
    weighted = exact_time(VOTER, start=opinions, network=network, rational=True)
    assert typed.mean == weighted.mean * sp.Rational(12, 9)


# Stopping conditions


@pytest.mark.parametrize(
    ("noise", "N", "condition", "tau"),
    [
        (0.1, 20, "m<=0", 360.2679195),
        (0.1, 20, "m<=-1/2", 951.7346095),
        (0.15, 40, "m<=-0.4", 383.5517301),
    ],
)
def test_known_first_passages(noise, N, condition, tau):
    found = exact_time(MODEL.with_noise(noise), N, start="all:2", stop_when=condition)
    assert found.mean == pytest.approx(tau, abs=1e-7)
    assert (found.stopped, found.wins["other"]) == pytest.approx((1, 1))


@pytest.mark.parametrize("rational", [False, True])
def test_a_run_ends_by_the_condition_or_at_rest(rational):
    """The voter model's count is a martingale."""
    found = exact_time(VOTER, start=[2, 8], stop_when="x[A]>0.4", rational=rational)
    assert [found.stopped, found.wins["other"], found.wins["B"]] == pytest.approx([0.4, 0.4, 0.6])
    assert found.final["A"] == pytest.approx(0.2)
    consensus = exact_time(VOTER, start=[2, 8], stop_when="x[A]>=1", rational=rational)
    assert [consensus.stopped, consensus.wins["A"]] == pytest.approx([0.2, 0.2])
    assert exact_time(VOTER, start=[2, 8], rational=rational).stopped is None


def test_a_condition_that_holds_at_the_start_gives_0():
    found = exact_time(MODEL.with_noise(0.1), 10, start="all:2", stop_when="m>0")
    assert (found.mean, found.sd, found.stopped, found.wins[2], found.cdf(0)) == (0, 0, 1, 1, 1)


def test_a_condition_on_a_network():
    rule, arguments = VOTER.with_noise("1/4"), {"start": "all:A", "stop_when": "x[A]<x[B]"}
    network = theory.network(nx.complete_graph(5))
    on_it = exact_time(rule, network=network, rational=True, **arguments)
    assert on_it.mean == exact_time(rule, 5, rational=True, **arguments).mean > 0


def test_conditions_that_leave_no_mean_time():
    exchange = PairRule("ABCD", [(("A", "B"), ("C", "D")), (("C", "D"), ("A", "B"))])
    with pytest.raises(InputError, match="can never hold"):
        exact_time(exchange, start=[5, 5, 0, 0], stop_when="x[C]>0.5")
    with pytest.raises(InputError, match="may go on for ever"):
        exact_time(exchange, 6, stop_when="x[C]>0.5")


def test_the_command_with_a_condition(cli):
    line = "exact --M 2 --r 1 --noise 0.1 --N 20 --start all:2 --stop-when m<=0"
    found = cli(f"{line} --json").json
    assert (found["tau"], found["stopped"]) == pytest.approx((360.2679195, 1))
    assert "until m<=0" in cli(line).out


def test_the_command_with_types(cli):
    line = "exact --M 2 --r 1 --types A=4,B=4 --contact 1/4 --start A=all:2 --start B=all:-2"
    found = cli(f"{line} --json").json
    assert found["tau"] == pytest.approx(37.2509564) and found["types"] == {"A": 4, "B": 4}


@pytest.mark.parametrize(("N", "zealots", "tau"), [(24, 2, 643_424), (25, 3, 2855)])
def test_the_count_of_zealots_is_shown_and_its_rounding_warned_of(cli, N, zealots, tau):
    line = f"exact --M 2 --r 1 --zealots 2=0.1 --start all:-2 --N {N}"
    found = cli(f"{line} --json")
    assert found.json["zealot_counts"] == {"2": zealots} and round(found.json["tau"]) == tau
    assert f"rounded to {zealots} of {N}" in found.err
    assert f"({zealots} agents)" in cli(line).out


def test_the_command_names_predict_only_if_it_works(cli):
    assert "`predict`" in cli("exact --M 2 --r 1 --N 1000").err
    assert "`predict`" not in cli("exact --rule nonlinear-voter --N 1e7").err


# Symmetries


@pytest.mark.parametrize(
    ("rule", "N", "start", "condition", "symmetries"),
    [
        (MModel(3, r=3), 7, "uniform", None, 2),
        (MModel(3, p=0, q=1), 6, "equal", None, 2),
        (load_rule("majority:5"), 21, "uniform", None, 2),
        (load_rule("naming-game"), 12, "uniform", None, 2),
        (MModel(3, r=1).with_noise(0.1), 6, "equal", "x[3]+x[-3]>0.6", 2),
        (MModel(3, r=1), 6, "equal", "m>0.5", 1),
        (MModel(3, r=1), 6, [2, 0, 1, 1, 1, 1], None, 1),
        (MODEL.with_types({"A": 3, "B": 3}, contact=0.3), None, "uniform", None, 4),
        (MODEL.with_types({"A": 3, "B": 3}, contact=0.3), None, OPPOSED, None, 2),
        (MODEL.with_types({"A": 4, "B": 4}), None, {"A": "uniform", "B": "equal"}, None, 2),
    ],
)
def test_lumping_changes_no_result(rule, N, start, condition, symmetries, monkeypatch):
    whole = solve_exactly(rule, N, start=start, stop_when=condition)
    assert len(whole._space.symmetries) == symmetries
    at_the_mean = whole.cdf(whole.mean)
    monkeypatch.setattr("theory.numeric.master.chain._LUMPED_FROM", 0)
    monkeypatch.setattr("theory.numeric.master.chain._FOLDED_FROM", 0)
    lumped = solve_exactly(rule, N, start=start, stop_when=condition)
    assert numbers(lumped) == pytest.approx(numbers(whole), rel=lumped.error + whole.error, abs=0)
    assert lumped.cdf(whole.mean) == pytest.approx(at_the_mean)


# The distribution of the time


@pytest.mark.parametrize("p", [0.3, 1e-20])
def test_the_distribution_of_a_geometric_time(p):
    found = exact_time(PairRule("AB", [(("A", "B"), ("A", "A"), p)]), start=[1, 1])
    steps = np.floor(np.array([[3, 0], [0.5, 40]]) / p)
    assert found.cdf(steps / 2) == pytest.approx(-np.expm1(steps * np.log1p(-p)), rel=1e-9)
    assert [found.cdf(-1), found.cdf(0.49), found.cdf(math.inf)] == [0, 0, 1]


def test_the_distribution_has_the_mean_and_the_spread():
    found = pickle.loads(pickle.dumps(exact_time(MModel(2, r=3), 5, rational=True)))
    steps = np.arange(5000)
    left = 1 - found.cdf(steps / 5)
    mean, square = left.sum() / 5, ((2 * steps + 1) * left).sum() / 25
    assert [mean, (square - mean**2) ** 0.5] == pytest.approx(numbers(found)[:2], rel=1e-7)


def test_a_rare_ending_by_squaring_and_by_its_geometric_tail(monkeypatch):
    found = solve_exactly(load_rule("sis").with_values(g=0.1), 50, start="all:I")
    times = found.mean * np.array([1e-3, 1, 5])
    assert found.mean > 1e15
    monkeypatch.setattr(distribution, "_MOST_DENSE", 0)
    assert found.cdf(times) == pytest.approx(-np.expm1(-times / found.mean), rel=1e-7)
    monkeypatch.setattr(distribution, "_MOST_WORK", 0)
    with pytest.raises(SolverError, match="too long"):
        found.cdf(times)
    monkeypatch.setattr(distribution, "_MOST_DENSE", 100)
    assert found.cdf(times) == pytest.approx(-np.expm1(-times / found.mean), rel=1e-7)


def test_the_distribution_needs_numbers():
    with pytest.raises(InputError, match="no value for"):
        exact_time(MModel(2), start=[0, 1, 1, 0]).cdf(1)
    with pytest.raises(InputError, match="must be a number"):
        exact_time(VOTER, 4).cdf("soon")
