from dataclasses import replace

import pytest

from theory import MModel, load_rule
from theory.validation import long_run
from theory.validation.check import Setting

NOISY = Setting(MModel(2, r=1).with_noise(0.4), 1000, "uniform", 1)
OPPOSED = Setting(load_rule("voter").with_zealots({"A": 0.1, "B": 0.2}), 1000, "all:A", 2)


def failed(checks):
    assert checks
    return [check.name for check in checks if not check.passed]


@pytest.mark.parametrize(
    ("check", "setting"),
    [(long_run.check_exact_stationary, NOISY), (long_run.check_linear_noise, OPPOSED)],
)
def test_a_wrong_stationary_state_fails(check, setting, monkeypatch):
    runs, right = [], long_run.find_stationary
    sampled = long_run._sampled
    monkeypatch.setattr(long_run, "_sampled", lambda *a: runs.append(sampled(*a)) or runs[0])
    assert not failed(check(setting))
    monkeypatch.setattr(long_run, "_sampled", lambda *_: runs[0])
    for name, factor in (("mean", 1.05), ("variance", 1.3)):

        def wrong(*arguments, name=name, factor=factor, **options):
            found = right(*arguments, **options)
            return replace(found, **{name: factor * getattr(found, name)})

        monkeypatch.setattr(long_run, "find_stationary", wrong)
        assert [text.split()[-1] for text in failed(check(setting))] == [name]


def test_wrong_final_densities_fail(monkeypatch):
    setting = Setting(load_rule("approximate-majority"), 1000, (600, 0, 400), 1)
    assert not failed(long_run.check_final(setting))
    right = long_run.solve_exactly

    def wrong(*arguments, **options):
        found = right(*arguments, **options)
        return replace(found, final={state: 1.05 * x for state, x in found.final.items()})

    monkeypatch.setattr(long_run, "solve_exactly", wrong)
    assert failed(long_run.check_final(setting)) == ["exact final densities"]


def test_each_check_keeps_to_its_kind_of_rule():
    resting = Setting(MModel(2, r=1), 1000, "uniform", 1)
    assert long_run.check_exact_stationary(resting) == long_run.check_linear_noise(resting) == []
    assert long_run.check_final(NOISY) == []
