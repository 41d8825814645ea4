from dataclasses import replace

import networkx as nx
import pytest

import theory
from theory import MModel, load_rule
from theory.numeric.prediction.consensus import predict
from theory.validation import one_sided_time, times
from theory.validation.check import Setting

KARATE = theory.network(nx.karate_club_graph())
CASES = {
    "flow": (
        times,
        Setting(load_rule("naming-game").with_zealots({"A": 0.2}), 1000, "all:B", 1, 0.25),
    ),
    "random walk": (times, Setting(load_rule("sis").with_values(b=0.05), 1000, "all:I", 1)),
    "independent agents": (
        one_sided_time,
        Setting(MModel(5, r=1), 34, "uniform", 1, network=KARATE),
    ),
}


@pytest.mark.parametrize("factor", [1, 1.05, 0.95])
@pytest.mark.parametrize("method", CASES)
def test_a_time_that_is_five_per_cent_off_fails(monkeypatch, method, factor):
    module, setting = CASES[method]

    def scaled(*arguments, **options):
        right = predict(*arguments, **options)
        assert right.method == method
        return replace(right, mean=factor * right.mean)

    monkeypatch.setattr(module, "predict", scaled)
    check = times.check_prediction if module is times else one_sided_time.check_one_sided_time
    mean, *others = check(setting)
    assert mean.passed == (factor == 1)
    assert all(other.passed for other in others)


def test_a_sample_that_lacks_the_rare_long_runs_is_no_alarm():
    """In a few runs out of 10⁴, C dies out, and A and B are left to a slow voter rule."""
    wins = [("A", "C", "C", "1/7"), ("B", "C", "C", "1/7")]
    wins += [(a, b, a, "1/25") for a, b in ("AB", "BA", "AC", "BC")]
    rule = theory.PairRule("ABC", [((a, b), (c, c), chance) for a, b, c, chance in wins])
    for seed in range(20):
        checks = times.check_exact(Setting(rule, 2000, "uniform", seed, effort=0.25))
        assert all(check.passed for check in checks), seed
