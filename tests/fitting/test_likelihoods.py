"""Each likelihood against published values, and against one that is written out here."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import theory
from theory.fitting.fitting import fit, quiet_fit

SIS = theory.load_rule("sis").with_values(b=0.7, g=0.2)
TIMES = [0, 1, 2.5, 3, 6]


def test_eyam(sir, eyam):
    found = fit(sir, eyam, observed="census", free=["b", "g"], speed=10)
    assert found.method == "master equation"
    assert found.estimates["b"].value == pytest.approx(0.509643, abs=5e-6)
    assert found.estimates["g"].value == pytest.approx(0.320383, abs=5e-6)
    assert found.log_likelihood == pytest.approx(-40.517992, abs=1e-6)
    assert found.aic == pytest.approx(4 + 2 * 40.517992)


def test_the_british_elections_give_the_published_zealots():
    """Vendeville, Guedj and Zhou, doi:10.1007/s41109-020-00342-7."""
    years = [1922, 1923, 1924, 1929, 1931, 1935, 1945, 1950, 1951, 1955, 1959, 1964, 1966, 1970]
    years += [1974, 1974.5, 1979, 1983, 1987, 1992, 1997, 2001, 2005, 2010, 2015, 2017, 2019]
    votes = [38, 38, 47, 38, 61, 53, 40, 43, 48, 50, 49, 43, 42, 46, 38, 36, 44, 42, 42, 42, 31]
    votes += [32, 32, 36, 37, 42, 44]
    rule = theory.load_rule("voter").with_zealots({"A": 5, "B": 5})
    table = {"year": years, "A": votes}
    found = fit(rule, table, observed="census", N=100, free="z_A,z_B")
    assert [each.value for each in found.estimates.values()] == [14, 19]
    assert found.log_likelihood == pytest.approx(-84.673337, abs=1e-6)
    assert found.rule.zealots == (("A", pytest.approx(0.14)), ("B", pytest.approx(0.19)))


def test_polls_around_the_rate_equations(polls):
    start = [0.2, 0.25, 0.35, 0.2]
    found = fit(theory.MModel(M=2), polls, observed="poll", free="r,speed", start=start)
    assert found.estimates["r"] == pytest.approx((1.526194, 1.45464, 1.60145), abs=1e-5)
    assert found.speed == pytest.approx(0.309379, abs=2e-6)
    assert found.log_likelihood == pytest.approx(-106.411404, abs=1e-6)


def generator(states, jumps):
    """Q of the chain whose `jumps(state)` gives (new state, rate)."""
    Q = np.zeros((len(states), len(states)))
    for k, state in enumerate(states):
        for new, rate in jumps(state):
            if rate > 0:
                Q[k, states.index(new)] += rate
                Q[k, k] -= rate
    return Q


def test_hidden_states_gaps_and_a_campaign_are_summed_over(sir):
    N, ill = 12, [2, 4, None, 3, 1]
    states = [(s, i) for s in range(N + 1) for i in range(N + 1 - s)]

    def Q(b):
        def jumps(state):
            s, i = state
            return [((s - 1, i + 1), b * s * i / (N - 1)), ((s, i - 1), i / 4)]

        return 2 * generator(states, jumps)

    p = np.eye(len(states))[states.index((10, 2))]
    for matrix, seen in [(Q(0.5), 4), (Q(0.5) * 0.5, None), (Q(0.1) * 1.5, 3), (Q(0.1) * 3, 1)]:
        p = p @ expm(matrix) * [seen in (None, i) for _, i in states]
    table = {"time": TIMES, "I": ill}
    options = {"observed": "census", "start": [10, 2, 0], "speed": 2, "change": "1.5:b=0.1"}
    assert quiet_fit(sir, table, **options).log_likelihood == pytest.approx(np.log(p.sum()))


def test_a_very_unlikely_census_keeps_its_digits():
    decay = theory.PairRule(["A", "B"], [], spontaneous=[("A", "B", 0.01)])
    found = quiet_fit(decay, {"time": [0, 1], "A": [80, 10]}, observed="census", N=80)
    assert found.log_likelihood == pytest.approx(stats.binom.logpmf(10, 80, np.exp(-0.01)))


@pytest.mark.parametrize("probability", ["x[{}]^1.5", "(x[{}] > 1/2)/2 + 1/10"])
def test_a_neighbourhood_rule_looks_at_the_others(probability):
    N, counts = 11, [5, 6, 8, 7, 9]
    moves = [theory.NeighbourhoodTransition(a, b, probability.format(b)) for a, b in ("AB", "BA")]
    f = (lambda x: x**1.5) if "^" in probability else (lambda x: (x > 0.5) / 2 + 0.1)

    def jumps(a):
        return [(a + 1, (N - a) * f(a / (N - 1))), (a - 1, a * f((N - a) / (N - 1)))]

    Q = generator(list(range(N + 1)), jumps)
    steps = zip(np.diff(TIMES), counts, counts[1:], strict=False)
    expected = sum(np.log(expm(Q * dt)[a, b]) for dt, a, b in steps)
    table = {"time": TIMES, "A": counts}
    found = quiet_fit(theory.PairRule(["A", "B"], moves), table, observed="census", N=N)
    assert found.log_likelihood == pytest.approx(expected)


def sis_moments(x, C, duration, N):
    def rate(_, state):
        x, C = state
        up, down = 0.7 * x * (1 - x), 0.2 * x
        return up - down, 2 * (0.7 * (1 - 2 * x) - 0.2) * C + (up + down) / N

    return solve_ivp(rate, (0, duration), [x, C], rtol=1e-11, atol=1e-14).y[:, -1]


@pytest.mark.parametrize("observed", ["census", "poll"])
def test_the_kalman_filter(observed):
    N, ill = 1000, np.array([100, 161, 250, 301, 560])
    x, C, expected = 0.1, 0.0, 0.0
    for k, count in enumerate(ill):
        x, C = sis_moments(x, C, TIMES[k] - TIMES[k - 1], N) if k else (x, C)
        variance = N**2 * C + (N * x * (1 - x) if observed == "poll" else 0)
        if variance:
            expected += stats.norm.logpdf(count, N * x, variance**0.5)
            gain = N * C / variance
            x, C = x + gain * (count - N * x), C - gain * N * C
    table = {"time": TIMES, "S": N - ill, "I": ill}
    found = quiet_fit(SIS, table, observed=observed, N=N, start=[900, 100], by="theory")
    assert found.log_likelihood == pytest.approx(expected, abs=1e-4)


def test_polls_that_leave_states_out(sir):
    x = theory.trajectory(sir, [0, 4, 8], start=[0.8, 0.1, 0.1]).x
    table = {"time": [0, 4, 8], "S": [78, None, 50], "I": [12, 15, 16], "n": [100, 100, None]}
    expected = stats.multinomial.logpmf([78, 12, 10], 100, x[0])
    expected += stats.binom.logpmf(15, 100, x[1, 1])
    expected += stats.binom.logpmf(16, 66, x[2, 1] / x[2, :2].sum())
    found = quiet_fit(sir, table, observed="poll", start=[0.8, 0.1, 0.1])
    assert found.log_likelihood == pytest.approx(expected)


def test_polls_sum_over_types_and_count_zealots_as_their_state():
    rule = SIS.with_types({"A": 0.3, "B": 0.7}, contact=0.2).with_zealots({"A:I": 0.05})
    ill = theory.trajectory(rule, TIMES, start="all:S").x[:, [1, 3]].sum(axis=1) + 0.05
    table = {"time": TIMES, "I": [6, 7, 10, 14, 20]}
    found = quiet_fit(rule, table, observed="poll", sample_size=100, start="all:S")
    assert found.log_likelihood == pytest.approx(stats.binom.logpmf(table["I"], 100, ill).sum())


@pytest.mark.parametrize("options", [{"by": "exact"}, {"by": "theory"}, {"observed": "poll"}])
def test_series_add_up(options):
    tables = [
        {"time": TIMES, "S": [50, 47, 40, 38, 25], "I": [10, 13, 20, 22, 35]},
        {"time": [10, 12, 13], "S": [5, 11, 12], "I": [55, 49, 48]},
    ]
    one, other, both = (
        quiet_fit(SIS, data, **{"observed": "census", **options}).log_likelihood
        for data in (*tables, tables)
    )
    assert both == pytest.approx(one + other, abs=1e-4)


@pytest.mark.parametrize(
    "options",
    [{"by": "exact"}, {"by": "theory"}, {"observed": "poll"}, {"observed": "poll", "N": 500}],
)
def test_the_gradient_is_that_of_the_likelihood(options):
    moves = [
        theory.NeighbourhoodTransition(a, b, f"1/(1 + exp(-abs(beta - 3)*(x[{b}]^Q - 1/2)))")
        for a, b in ("AB", "BA")
    ]
    rule = theory.PairRule(["A", "B"], moves, parameters={"beta": 1, "Q": 1.5})
    table = {"time": TIMES, "A": [50, 47, 40, 38, 35], "B": [10, 13, 20, 22, 25]}
    options = {"observed": "census", "free": "z", **options}
    found = quiet_fit(rule.with_zealots({"B": "z"}), table, **options)
    unknowns = found._unknowns
    wider = type(unknowns)(unknowns.given, found.data, ["beta", "Q", "speed", "z"], None, None, {})
    point = np.array([1.3, 1.2, 0.4, 0.06, 0.3])[: wider.size]
    kind = type(found._region.surface.likelihood)
    likelihood = kind(wider, point, 1e9) if options.get("by") == "exact" else kind(wider)
    steps = np.eye(len(point))
    differences = (likelihood(point + 1e-6 * steps) - likelihood(point - 1e-6 * steps)) / 2e-6
    assert likelihood(point + 1e-20j * steps).imag / 1e-20 == pytest.approx(differences, rel=1e-3)


@pytest.mark.parametrize("N", [None, 3000])
def test_series_that_share_their_steps_have_the_gradient_of_each(N, monkeypatch):
    monkeypatch.setattr("theory.fitting.moments._AT_ONCE", 20)
    sick = [[100, 240, 420], [500, 610, 660], [900, 800, 730]]
    times = [[0, 2, 4], [1, 3, 5], [0, 1, 4]]
    tables = [{"time": t, "I": n, "n": [1000] * 3} for t, n in zip(times, sick, strict=True)]
    likelihood = quiet_fit(SIS, tables, observed="poll", free="b", N=N)._region.surface.likelihood
    point = np.array([0.6, 0.2, 0.9, 0.1])
    value, gradient = likelihood.with_gradient(point)
    above, below = (likelihood(point + step * np.eye(4)) for step in (1e-4, -1e-4))
    assert len(likelihood.unknowns.steps.moves) == 2
    assert value == pytest.approx(likelihood(point[None])[0])
    assert gradient == pytest.approx((above - below) / 2e-4, rel=1e-3)


def test_a_fit_of_hours_is_refused():
    rule = theory.MModel(20)
    table = {"time": range(400)} | {str(state): [50] * 400 for state in rule.states}
    with pytest.raises(theory.InputError, match=r"would take hours.*leave out `N=`"):
        fit(rule, table, observed="poll", free="r", N=5000)
    series = {
        "series": np.arange(4002) // 2,
        "time": [0, 1] * 2001,
        "S": [9] * 4002,
        "I": [9] * 4002,
    }
    with pytest.raises(theory.InputError, match=r"unknowns.*fewer series"):
        fit(SIS, series, observed="poll", free="b")
