import ast
import pickle
import random
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chisquare, ks_2samp

import mc
from mc.plan import Plan
from mc.samplers import agents, draws, events, playing, tabulated
from mc.samplers.stretch import Stretch
from mc.samplers.table import mixed_table
from mc.support.reactions import reactions_of
from theory import MModel, PairRule, exact_time, load_rule


def table_of(rule):
    return mixed_table(rule, reactions_of(rule))


def naive_run(M, N, p, q, rho, dice):
    """The rule as the paper words it, agent by agent; it shares no code with the package."""
    opinions = [dice.choice([k for k in range(-M, M + 1) if k]) for _ in range(N)]
    steps, one_sided = 0, None
    while True:
        if one_sided is None and min(opinions) * max(opinions) > 0:
            one_sided = steps
        if abs(sum(opinions)) == M * N:
            return steps / N, one_sided / N
        steps += 1
        i, j = dice.sample(range(N), 2)
        a, b, coin = opinions[i], opinions[j], dice.random()
        if coin < p if a * b > 0 else q <= coin < q + rho:
            opinions[i], opinions[j] = (k if abs(k) == M else k + k // abs(k) for k in (a, b))
        elif a * b == -1 and coin < q:
            opinions[i] = opinions[j] = dice.choice([-1, 1])
        elif a * b < 0 and coin < q:
            opinions[i], opinions[j] = (-k if abs(k) == 1 else k - k // abs(k) for k in (a, b))


@pytest.mark.parametrize("sampler", ["agents", "events"])
def test_same_distribution_as_a_naive_loop(sampler, monkeypatch):
    monkeypatch.setattr(agents, "fits", lambda *_: sampler == "agents")
    dice = random.Random(1)
    naive = np.array([naive_run(3, 8, 0.3, 0.5, 0.1, dice) for _ in range(3000)])
    found = mc.consensus_times(MModel(3, p=0.3, q=0.5, rejection=0.1), 8, runs=20_000, rng=1)
    assert ks_2samp(naive[:, 0], found.times, method="asymp").pvalue > 1e-4
    assert ks_2samp(naive[:, 1], found.one_sided_times, method="asymp").pvalue > 1e-4


def test_agrees_with_the_independent_simulation(reference):
    runs = int(np.clip(3e7 / (reference.N * reference.tau1), 30, 1000))
    found = mc.consensus_times(
        reference.model, reference.N, runs=runs, start=reference.start, rng=1
    )
    inflation = np.sqrt(1 + reference.runs / runs)
    assert abs(found.mean - reference.tau) < 4.5 * reference.tau_se * inflation
    assert abs(found.tau1 - reference.tau1) < 4.5 * reference.tau1_se * inflation
    assert abs(found.wins[str(reference.model.M)] - reference.p_plus) < 4.5 * 0.5 / runs**0.5


@pytest.mark.parametrize(("M", "N"), [(4, 30), (4, 3000), (140, 3000)])
def test_windows_and_the_plain_loop_equal_playing_in_lockstep(M, N):
    table, rng = table_of(MModel(M, r=2)), np.random.default_rng(1)
    lookup, pick = agents.lookup(table), partial(draws.pick_pairs, N)
    picked, coins = next(agents.meetings(table, N, np.arange(3), 2000, np.ones(3), pick, rng))
    before = rng.integers(2 * M, size=3 * N).astype(lookup.kind_type)
    in_lockstep, codes = before.copy(), coins.copy()
    playing.in_lockstep(lookup.outcomes, in_lockstep, picked, codes)
    assert (in_lockstep != before).any()
    windows = [partial(playing.in_windows, window=window) for window in (N // 2, 5000)]
    for play in (*windows, playing.in_turn):
        held, played = before.copy(), coins.flatten()
        play(lookup.outcomes, held, picked.flatten(), played)
        assert (held == in_lockstep).all() and (played == codes.ravel()).all()


@pytest.mark.parametrize("runs", [3, 30])
@pytest.mark.parametrize(
    "rule",
    [
        MModel(2, r=2).with_zealots({1: 2}),
        load_rule("majority:5").with_types({"A": 7, "B": None}, contact=0.3),
    ],
)
def test_tabulated_events_equal_computed_ones(rule, runs):
    table, start, rng = table_of(rule), rule.populated("uniform", 16)[1], np.random.default_rng(1)
    counts, coins = start.draw(runs, rng), rng.random((300, runs))
    computed = events.walk(table, 16, counts, coins)
    assert computed[1][0].all() and not computed[1][-1].all()  # some come to rest on the way
    looked_up = tabulated.Configurations(table, start).walk(counts, coins)
    for one, other in zip(computed, looked_up, strict=True):
        assert np.array_equal(one, other)


def test_a_quiet_start_shares_its_batches_however_large_N_is():
    def batches(N):
        inflow = PairRule("RAD", [], spontaneous=[("R", "A", 5 / N), ("A", "D", 1)])
        return len(Plan(inflow, N, 1000, "all:R", None, "exact", None, 1).batches())

    assert batches(10**9) <= batches(10**6) <= batches(10**4)


def test_busy_runs_that_cannot_all_be_held_take_turns(monkeypatch):
    monkeypatch.setattr(mc.samplers.mixed, "HELD_AGENTS", 20 * 150)
    found = mc.consensus_times(MModel(2, r=1), 20, runs=3000, rng=1)
    assert abs(found.mean - exact_time(MModel(2, r=1), 20).mean) < 4 * found.se
    coarse, fine = (
        mc.trajectories(MModel(2, r=1), 20, times=times, runs=400, rng=1).counts
        for times in ([7], range(10))
    )
    assert (coarse[:, 0] == fine[:, 7]).all()


@pytest.mark.parametrize("N", [2, 7, 1000, 12_000])
def test_pairs_are_uniform_and_distinct(N):
    first, second = draws.pick_pairs(N, np.random.default_rng(1), 400_000, 1).T
    assert (first != second).all()
    for values in (first, second):
        assert chisquare(np.bincount(values, minlength=N)).pvalue > 1e-5


@pytest.mark.parametrize("N", [2, 3, 6])
@pytest.mark.parametrize("short_word_values", [0, 2**27])
def test_every_ordered_pair_is_equally_likely(N, short_word_values, monkeypatch):
    monkeypatch.setattr(draws, "_SHORT_WORD_VALUES", short_word_values)
    first, second = draws.pick_pairs(N, np.random.default_rng(1), 50_000, 1).T.astype(int)
    met = np.bincount(N * first + second, minlength=N * N).reshape(N, N)
    assert not met.diagonal().any() and chisquare(met[~np.eye(N, dtype=bool)]).pvalue > 1e-5


@pytest.mark.parametrize("marks_per_run", [2, 300])
def test_the_changes_up_to_any_marks_add_up_the_moves(marks_per_run):
    table, rng = table_of(MModel(3, r=2)), np.random.default_rng(1)
    moves, runs = rng.integers(len(table) + 1, size=(200, 4)), np.repeat([0, 2, 3], marks_per_run)
    marks = np.sort(rng.integers(201, size=(3, marks_per_run))).ravel()
    jumps = np.array([table.change_of(kind) for kind in np.eye(table.size, dtype=int)]).T
    expected = [jumps[moves[:mark, run]].sum(axis=0) for run, mark in zip(runs, marks, strict=True)]
    stretch = Stretch(None, moves, np.arange(len(table) + 1), None)
    assert (stretch.changes(table, runs, marks) == expected).all()


def test_a_chance_below_sixteen_bits_is_kept():
    levels = draws.Coins(np.full((1, 10_000), 5e-6)).toss(np.random.default_rng(1), 2000)
    assert abs((levels == 0).sum() - 100) < 45


def test_runs_are_independent():
    times = mc.consensus_times(MModel(2, r=1), 50, runs=4000, start="equal", rng=1).times
    assert abs(np.corrcoef(times[::2], times[1::2])[0, 1]) < 4 / 2000**0.5


@pytest.mark.parametrize(("start", "tau"), [([0, 1, 1, 0], 2), ([0, 0, 0, 2, 1, 0], 71 / 27)])
def test_an_agent_never_meets_itself(start, tau):
    found = mc.consensus_times(MModel(len(start) // 2, r=1), start=start, runs=20_000, rng=1)
    assert abs(found.mean - tau) < 4 * found.se


def test_more_states_than_a_byte_holds():
    start = [0] * 140 + [100] + [0] * 139
    found = mc.trajectories(MModel(140, r=1), start=start, times=[50], runs=20, rng=1)
    assert found.x[:, 0, 140:].mean(axis=0) @ np.arange(140) == pytest.approx(50, abs=1)


def test_seeds():
    def times(seed, **options):
        return tuple(mc.consensus_times(MModel(2, r=1), 20, runs=1200, rng=seed, **options).times)

    assert len({times(0), times(2**32), times(2**64)}) == 3
    with ThreadPoolExecutor(2) as pool:
        assert times(5) == times(5, workers=2) == times(5, executor=pool)
    drawn = mc.consensus_times(MModel(2, r=1), 20, runs=1200)
    assert times(drawn.seed) == tuple(pickle.loads(pickle.dumps(drawn)).times)
    with pytest.raises(mc.InputError, match="seed"):
        times(-1)


def test_the_grid_does_not_change_the_runs():
    model = MModel(3, r=1)
    fine = mc.trajectories(model, 100, times=np.arange(401) / 10, runs=3, rng=4)
    coarse = mc.trajectories(model, 100, times=[7, 3], runs=3, rng=4)
    assert (fine.counts[:, [70, 30]] == coarse.counts).all()


def test_the_state_changes_only_on_the_clock():
    path = mc.trajectories(MModel(3, r=1), 10, times=np.arange(5001) / 1000, rng=1).counts[0]
    changes = 1 + np.flatnonzero(np.diff(path, axis=0).any(axis=1))
    assert len(changes) > 5 and not (changes % 100).any()


def test_every_time_has_its_row():
    x = mc.trajectories(MModel(2, r=1), 50, times=np.geomspace(1e-3, 1e30, 40), rng=1).x[0]
    assert x.shape == (40, 4) and x[-1].max() == 1


def test_unfinished_runs_are_set_apart():
    with pytest.warns(UserWarning, match="unfinished"):
        found = mc.consensus_times(MModel(2, r=1), 100, runs=200, max_time=16, rng=1)
    assert 0 < found.unfinished < 200
    assert found.mean == pytest.approx(found.times[found.times <= 16].mean())


@pytest.mark.parametrize("values", [{"p": 0, "q": 1}, {"p": 1, "q": 0}])
def test_frozen_runs_count_as_other(values):
    with pytest.warns(UserWarning, match="froze"):
        found = mc.consensus_times(MModel(3, **values), 60, runs=50, rng=1)
    assert found.wins["other"] == 1 and found.unfinished == 0


def test_a_rule_that_never_rests():
    restless = PairRule("AB", [(("A", "A"), ("A", "B")), (("B", "B"), ("B", "A"))])
    with pytest.raises(mc.InputError, match="never comes to rest"):
        mc.consensus_times(restless, 10)
    # Here all-C would rest, but cannot be reached.
    trapped = PairRule("ABC", [(("A", "A"), ("A", "B")), (("B", "B"), ("B", "A"))])
    with pytest.raises(mc.InputError, match="stationary"):
        mc.consensus_times(trapped, start=[5, 5, 0])
    for rational in (False, True):
        with pytest.raises(mc.InputError, match="never come to rest"):
            exact_time(trapped, start=[5, 5, 0], rational=rational)


def test_an_endless_wait_is_given_up():
    with pytest.raises(mc.SolverError, match=r"may never.*max_time"):
        mc.consensus_times(MModel(10, r=100), 1000, start="equal", runs=10, patience=0.3)


def test_tiny_probabilities_do_not_overflow_the_clock():
    found = mc.consensus_times(
        load_rule("voter").with_values(w="1e-30"), start=[1, 1], runs=4000, rng=1
    )
    assert abs(found.mean - 0.5e30) < 4 * found.se


def test_mc_imports_only_numpy_and_the_standard_library():
    nodes = [
        n
        for path in Path(mc.__file__).parent.rglob("*.py")
        for top in ast.parse(path.read_bytes()).body
        if "TYPE_CHECKING" not in ast.unparse(getattr(top, "test", ast.Pass()))
        for n in ast.walk(top)
    ]
    names = {n.module for n in nodes if isinstance(n, ast.ImportFrom)}
    names |= {alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names}
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"mc", "numpy"}
