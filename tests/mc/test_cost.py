import math
import time

import networkx as nx
import pytest

import mc
import mc.work
import theory
from mc.ensemble import follow_to_rest
from mc.jobs import ToRest
from mc.plan import Plan
from theory import MModel, PairRule, load_rule
from theory.cli.sampling import CostWatch, announce_cost
from theory.cost import Cost, estimate, require_feasible

LEAK = PairRule(
    "ABC",
    [
        (tuple("AA"), tuple("BB"), 0.5),
        (tuple("BB"), tuple("AA"), 0.5),
        (tuple("AB"), tuple("CB"), 1e-6),
    ],
)


@pytest.mark.parametrize(
    ("rule", "N", "network"),
    [
        (load_rule("naming-game"), 1000, None),
        (MModel(3, r=1e-9), 100, None),
        (MModel(2, r=1), None, "lattice:6"),
        (load_rule("majority:3"), 1000, None),
    ],
)
def test_the_estimate_has_the_right_order(rule, N, network):
    network = network and theory.network(network)
    seconds = estimate(rule, N, runs=400, start="uniform", network=network).seconds
    work, began = 0, time.process_time()
    for batch in Plan(rule, N, 400, "uniform", network, "auto", None, 1).batches():
        job = ToRest(batch, None, math.inf, None)
        while job.step():
            pass
        work += job.runs.work
    assert 1 / 4 < seconds / work < 2  # the samplers' own count, which no processor changes
    assert 1 / 5 < work / (time.process_time() - began) < 5


def test_an_escape_that_would_take_years_is_refused():
    rule = MModel(2, r=1).with_zealots({2: 0.1})
    with pytest.raises(mc.InputError, match=r"τ is about 1.\de\+114.*years; use `predict`"):
        require_feasible(rule, 1000, runs=1000, start="all:-2")


def test_any_rule_is_refused_when_it_would_take_years():
    model = MModel(10, r=100)
    rows = [[model.states[int(k)] for k in row[:4]] + [row[4]] for row in model.transition_table()]
    plain = PairRule(model.states, [((a, b), (c, d), p, True) for a, b, c, d, p in rows])
    with pytest.raises(mc.InputError, match="years; use `predict`"):
        require_feasible(plain, 1000, runs=1000, start="uniform")


@pytest.mark.parametrize(
    ("rule", "options", "note"),
    [
        (LEAK, {"start": [500_000, 500_000, 0], "runs": 1, "max_time": 1e6}, "minutes"),
        (MModel(3, r=3), {"network": theory.network(nx.barbell_graph(15, 0))}, "no telling"),
    ],
)
def test_long_work_is_announced(rule, options, note, capsys):
    options = {"N": None, "start": "uniform", "runs": 1000} | options
    announce_cost(rule, options, to_rest="max_time" not in options)
    assert note in capsys.readouterr().err


def test_hours_are_refused_unless_workers_share_them_or_a_time_is_set(monkeypatch):
    monkeypatch.setattr(theory.cost, "extrapolated", lambda *_, **__: Cost(30_000, "about", 50))
    rule, options = MModel(2, r=1), {"N": 100, "runs": 100, "start": "uniform"}
    with pytest.raises(mc.InputError, match=r"8\.3 hours"):
        CostWatch(rule, options, workers=4).ask_theory()
    CostWatch(rule, options, workers=5).ask_theory()
    CostWatch(rule, options | {"max_time": 1e9}).ask_theory()


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "simulate --M 10 --r 100 --N 50",
        "trajectory --M 10 --r 100 --N 1000 --by mc --until 1e12",
    ],
)
def test_a_few_endless_runs_are_refused_once_they_have_begun(cli, line):
    done = cli(line)
    assert (done.status, done.out) == (2, "") and "would take" in done.err


def test_theory_waits_until_the_runs_have_proved_long(monkeypatch):
    monkeypatch.setattr(mc.work, "_TRIAL_SECONDS", 0.01)
    rule = MModel(2, r=1).with_zealots({2: 0.1})
    watch = CostWatch(rule, {"N": 1000, "runs": 2, "start": "all:-2"})
    assert time.monotonic() < watch.due < math.inf
    watch.due = 0
    with pytest.raises(mc.InputError, match="years; use `predict`"):
        follow_to_rest(watch.plan, None)


def test_runs_that_theory_vouches_for_are_waited_for(monkeypatch):
    monkeypatch.setattr(mc.work, "_TRIAL_SECONDS", 0)
    monkeypatch.setattr(mc.jobs, "_PAUSE_SECONDS", -1)
    watch = CostWatch(load_rule("voter"), {"N": 2000, "runs": 1, "start": "equal", "rng": 1})
    assert not watch.runs_end
    watch.due = 0
    assert follow_to_rest(watch.plan, None, patience=0.02).unfinished == 0
    assert watch.runs_end


def test_short_work_is_not_announced_however_late_the_last_time(capsys):
    options = {"N": 100, "start": "uniform", "runs": 10, "max_time": 1e30}
    announce_cost(load_rule("naming-game"), options, to_rest=False)
    assert not capsys.readouterr().err


def test_simulate_reports_what_is_known_of_runs_that_were_cut_off(cli):
    done = cli(
        "simulate --M 2 --r 1 --network lattice:10 --runs 200 --max-time 100 --seed 1 --json"
    )
    found = done.json
    assert found["finished"] + found["unfinished"] == 200 and "unfinished" in done.err
    assert found["quantiles"]["0.25"] < 100 and found["quantiles"]["0.9"] is None
    assert found["network"] == {"agents": 100, "edges": 200}
    assert found["final"]["2"] == pytest.approx(found["wins"]["2"])


def test_simulate_sends_a_noisy_rule_to_stationary(cli):
    done = cli("simulate --M 2 --r 1 --N 100 --noise 0.1")
    assert done.status == 2 and "`stationary`" in done.err
