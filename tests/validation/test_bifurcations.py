from dataclasses import replace

import pytest

from theory import MModel, load_rule
from theory.validation import bifurcations
from theory.validation.check import Setting

RULES = {
    "fold": load_rule("naming-game").with_zealots({"A": 5}),
    "pitchfork": MModel(2, r=1).with_noise(0.1),
    "transcritical": load_rule("sis").with_zealots({"S": 0.1}),
}


@pytest.mark.parametrize("kind", RULES)
def test_a_bifurcation_that_is_one_percent_off_fails(kind, monkeypatch):
    setting, right = Setting(RULES[kind], 100, "uniform", seed=1), bifurcations.diagram
    checks = bifurcations.check_bifurcations(setting)
    assert len(checks) == 2 and all(check.passed and kind in check.detail for check in checks)

    def wrong(*arguments):
        result = right(*arguments)
        moved = [replace(point, value=point.value * 1.01) for point in result.bifurcations]
        return replace(result, bifurcations=moved)

    monkeypatch.setattr(bifurcations, "diagram", wrong)
    assert not all(check.passed for check in bifurcations.check_bifurcations(setting))


def test_a_rule_without_zealots_or_noise_has_nothing_to_check():
    assert bifurcations.check_bifurcations(Setting(MModel(2, r=1), 100, "uniform", seed=1)) == []
