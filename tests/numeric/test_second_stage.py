from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.special import gammaincc

import theory
from theory import InputError, f_expansion, f_MN, f_network, second_stage_mean
from theory.numeric.second_stage import step_rates
from theory.precision import decimal, working
from theory.symbolic.notation import N
from theory.symbolic.second_stage import L, a, f_series, u


@pytest.mark.parametrize(
    ("M", "agents", "digits"),
    [
        (2, 1000, "7.485470860550344912656518"),
        (3, 1000, "9.862969899283847959153384"),
        (5, 1000, "13.76972432937457753725013"),
        (5, 10**9, "29.79050355444977987398868"),
        (10**4, 1, "9999.000000000000000000000"),
    ],
)
def test_known_means(M, agents, digits):
    assert decimal(second_stage_mean(M, agents, digits=25), 25) == digits


@pytest.mark.parametrize("agents", [2, 7, 10**6, 10**500])
def test_one_step_gives_the_harmonic_number(agents):
    with working(170) as mp:
        expected = decimal(mp.harmonic(agents), 150)
    assert decimal(second_stage_mean(2, agents, digits=150), 150) == expected


def test_a_tie_rounds_either_way():
    assert decimal(second_stage_mean(2, 2, digits=1), 1) in ("1", "2")


def test_the_mean_tends_to_f_plus_gamma():
    gap = second_stage_mean(5, 10**10_000) - f_MN(5, 10**10_000)
    assert float(gap) == pytest.approx(np.euler_gamma, abs=1e-4)


@pytest.mark.parametrize(
    ("update", "digits"), [("node", "12.46081130221131948979"), ("edge", "17.91627327944040316475")]
)
def test_f_on_the_karate_club(update, digits):
    network = theory.network(nx.karate_club_graph(), update=update)
    assert decimal(f_network(5, network, digits=22), 22) == digits


def test_a_regular_graph_is_as_good_as_well_mixed():
    ring = theory.network("ring:50")
    assert decimal(f_network(4, ring, digits=40), 40) == decimal(f_MN(4, 50, digits=40), 40)
    means = (second_stage_mean(4, network=ring, digits=40), second_stage_mean(4, 50, digits=40))
    assert decimal(means[0], 40) == decimal(means[1], 40)


@pytest.mark.parametrize("update", ["node", "reverse", "edge"])
def test_weights_and_directions_against_doubles(update):
    graph = nx.gn_graph(40, seed=1)
    nx.set_edge_attributes(graph, {e: 0.1 + k % 7 for k, e in enumerate(graph.edges)}, "weight")
    network = theory.network(graph, update=update, weighted=True, directed=True)

    def behind(t):
        return gammaincc(2, network.meeting_rates * t / 2)

    assert behind(float(f_network(3, network))).sum() == pytest.approx(1, rel=1e-12)
    mean = quad(lambda t: 1 - np.prod(1 - behind(t)), 0, np.inf, limit=200)[0]
    assert float(second_stage_mean(3, network=network)) == pytest.approx(mean, rel=1e-7)


def test_one_very_slow_agent():
    graph = nx.Graph([(0, 1, {"weight": 1}), (1, 2, {"weight": 1e-40})])
    network = theory.network(graph, update="edge", weighted=True)
    with working(400) as mp:
        rates = [mp.mpf(3) / 2 * w / (1 + mp.mpf("1e-40")) for w in (1, 1 + mp.mpf("1e-40"))]
        rates.append(rates[1] - rates[0])
        f = mp.mpf(f_network(5, network, digits=20))
        sums = [
            sum(mp.gammainc(4, c * f * (1 + d), regularized=True) for c in rates)
            for d in (-mp.mpf("1e-20"), mp.mpf("1e-20"))
        ]
        assert sums[0] > 1 > sums[1]
    assert float(second_stage_mean(5, network=network)) == pytest.approx(4e40 / 1.5, rel=1e-14)


@pytest.mark.slow
def test_interpolated_bands_change_no_digit(monkeypatch):
    network = theory.network("random:30", N=250, rng=1)

    def both():
        return f_network(3, network, digits=12), second_stage_mean(3, network=network, digits=12)

    with working(30) as mp:
        rates = step_rates.StepRates(mp, 2, network, 16)
        assert len(list(rates.at(mp.one))) < 200
    quick = both()
    monkeypatch.setattr(step_rates.StepRates, "_interpolated", lambda self, band: band)
    assert all(abs(x / y - 1) < 1e-15 for x, y in zip(quick, both(), strict=True))


def test_the_series_is_the_one_found_by_hand():
    second = a**2 * (u + Fraction(1, 2)) - a * (u + u**2 / 2) + a * (a - 1)
    assert sp.expand(f_series("M", order=2)[0].rhs - (L + u + a * (u + 1) / L + second / L**2)) == 0


@pytest.mark.parametrize("M", [2, 3, 6])
def test_a_symbolic_M_gives_each_M(M):
    symbol = sp.Symbol("M")
    assert sp.expand(f_expansion(symbol, order=3).subs(symbol, M) - f_expansion(M, order=3)) == 0


def test_each_order_gains_on_the_last():
    agents = sp.Integer(10) ** 3000
    root = sp.Float(f_MN(5, agents, digits=40), 40)
    errors = [abs(f_expansion(5, order=k).evalf(40, subs={N: agents}) - root) for k in range(7)]
    assert all(error < 1e-2 * (25 / 6900) ** k for k, error in enumerate(errors) if k)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: f_expansion(5, order=-1), "whole number"),
        (lambda: f_expansion(5, order=21), "limit"),
        (lambda: f_expansion(1), "no second stage"),
        (lambda: second_stage_mean(5), "give N"),
        (lambda: second_stage_mean(5, 7, network=theory.network("ring:9")), "9 agents"),
        (lambda: f_network(5, "regular:4"), "needs a number of agents"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_command_prints_f_alone_and_the_mean_beside_it(cli):
    plain = cli("f --M 5 --N 1000")
    assert plain.out == "13.0622407791881\n"
    assert "13.7697243293746" in plain.err
    assert cli("f --M 5 --N 1000 --digits 25 --mean").out == "13.76972432937457753725013\n"
    assert cli("f --M 5 --N 1000 --digits 25 --json").json["mean"] == "13.76972432937457753725013"
    assert cli("f --M 5 --network ring:1000 --json").json["f"] == "13.0622407791881"


def test_a_mean_that_would_take_long_is_cut_short_and_says_so(cli):
    result = cli("f --M 5 --N 1000 --digits 4000 --json")
    assert (len(result.json["f"]), result.json["mean_digits"]) == (4001, 15)
    assert result.json["mean"] == "13.7697243293746"
    assert "--mean" in result.err


def test_digits_that_would_take_hours_are_refused():
    with pytest.raises(theory.InputError, match="hours; ask for fewer"):
        theory.second_stage_mean(5, 1000, digits=10_000)
    graph = theory.network("scale-free:10", N=20_000, rng=1)
    with pytest.raises(theory.InputError, match="hours; ask for fewer"):
        theory.f_network(5, graph, digits=10_000)
