import numpy as np
import pytest
import sympy as sp

from theory import InputError, MModel, PairRule, branches, limits, load_rule
from theory.figures.branches import bifurcation_diagram
from theory.numeric.branches.search import Search
from theory.numeric.field import Field


def towns(rule, contact="c"):
    return rule.with_types({"A": "1/2", "B": "1/2"}, contact=contact)


def listed(result):
    return [(point.kind, point.decimal) for point in result.bifurcations]


def assert_on_fixed_points(result):
    assert result.branches
    for branch in result.branches:
        k = len(branch.value) // 2
        field = Field(result.rule.with_values({result.parameter: branch.value[k]}))
        assert abs(field.drift(branch.x[k])).max() < 1e-12
        assert field.blocks @ branch.x[k] == pytest.approx(field.totals)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("M", "r", "critical"),
    [
        (2, 1, "0.246979603717467061050009768008"),
        (3, 1, "0.369800431896999579448556175704"),
        (2, 3, "0.312638607091682643635276664127"),
    ],
)
def test_the_critical_contact(M, r, critical):
    result = branches(towns(MModel(M, r=r)), c=(0, 1), digits=30)
    assert listed(result)[:2] == [("pitchfork", critical)] * 2 and len(result.branches) == 9


@pytest.mark.slow
def test_majority_rule_in_two_communities():
    result = branches(towns(load_rule("majority:3")), c=(0, 0.5), digits=5)
    assert listed(result) == [("pitchfork", "0.11111")] * 2 + [("pitchfork", "0.20000")]
    labels = [axes.get_ylabel() for axes in bifurcation_diagram(result).axes]
    assert labels == ["magnetization $m$", "$m$ of the type A", "$m$ of the type B"]


@pytest.mark.parametrize("Q", [2, 5, 6, 12])
def test_the_q_voters_critical_noise(Q):
    result = branches(load_rule(f"q-voter:{Q}").with_noise("eta"), eta=(0, 0.5), digits=30)
    pitchfork, *folds = result.bifurcations
    exact = sp.Rational(Q - 1, Q - 1 + 2 ** (Q - 1))
    assert pitchfork.kind == "pitchfork" and abs(sp.Rational(pitchfork.decimal) - exact) < 1e-30
    assert [fold.kind for fold in folds] == (["fold"] * 2 if Q > 5 else [])
    assert Q != 6 or folds[0].decimal == "0.150616298744591343002625566407"


def test_majority_rule_with_zealots():
    result = branches(load_rule("majority:3").with_zealots({1: "z"}), z=(0, 1), digits=40)
    (fold,) = result.bifurcations
    assert abs(sp.Rational(fold.decimal) - (3 - 2 * sp.sqrt(2))).evalf(50) < 1e-40


@pytest.mark.slow
def test_a_types_share():
    rule = load_rule("majority:3").with_types({"A": "s", "B": None}, contact="1/20")
    result = branches(rule, s=(0, 1), order_parameter="m[A]")
    values = np.array([float(point.value) for point in result.bifurcations])
    assert len(values) == 6 and values == pytest.approx(1 - values[::-1], abs=1e-14)
    assert_on_fixed_points(result)
    for branch in result.branches:
        assert branch.order == pytest.approx((branch.x[:, 1] - branch.x[:, 0]) / branch.value)


def test_a_types_own_parameter():
    """Alone, B has the threshold b/2 = g, since half of the agents that it picks are of A."""
    rule = towns(load_rule("sis").with_values(b=0.1, g=0.1), contact=0)
    result = branches(rule, {"B:b": (0, 0.5)})
    assert listed(result) == [("transcritical", "0.200000000000000")]
    assert_on_fixed_points(result)


@pytest.mark.slow
def test_a_types_own_r():
    result = branches(towns(MModel(2, r=1), contact=0.2), {"B:r": (0.2, 5)})
    assert [point.kind for point in result.bifurcations] == ["fold"] * 4
    assert_on_fixed_points(result)


def test_a_conserved_sum_follows_its_types_share():
    rule = PairRule("ABZ", [], spontaneous=[("A", "B", 0.1), ("B", "A", 0.3)])
    rule = rule.with_types({"X": "s", "Y": None})
    result = branches(rule, s=(0.1, 0.9), start={"X": [0.5, 0, 0.5], "Y": "all:A"})
    (branch,) = result.branches
    assert branch.x[:, 2] == pytest.approx(branch.value / 2)
    assert branch.x[:, 3] == pytest.approx(0.75 * (1 - branch.value))


def test_a_neutral_state_keeps_its_magnetization():
    """The kinetic exchange model orders below p = 1/4, with m = √(1 − 4p)/(1 − p)."""

    def exchange(first, second):
        added, subtracted = (max(-1, min(1, first + sign * second)) for sign in (1, -1))
        return {(added, second): "1 - p", (subtracted, second): "p"} if second else None

    rule = PairRule.from_function([-1, 0, 1], exchange, parameters={"p": None})
    result = branches(rule, p=(0, 0.4))
    assert listed(result) == [("pitchfork", "0.250000000000000")]
    table = result.table()
    p, m = np.array(table["p"]), abs(np.array(table["m"]))
    ordered = m > 1e-3
    assert ordered.sum() > 50
    assert m[ordered] == pytest.approx(np.sqrt(1 - 4 * p[ordered]) / (1 - p[ordered]), rel=1e-6)
    assert [axes.get_ylabel() for axes in bifurcation_diagram(result).axes] == ["magnetization $m$"]


def test_another_order_parameter(cli):
    line = "branches --rule approximate-majority --noise eta --vary eta=0:0.5 --json"
    result = cli(f"{line} --order-parameter x[A]-x[B]").json
    first, last = (result["states"].index(state) for state in "AB")
    assert result["order_parameter"] == "x[A]-x[B]" and len(result["branches"]) == 3
    for branch in result["branches"]:
        assert branch["order"] == pytest.approx([x[first] - x[last] for x in branch["x"]])
    with pytest.raises(InputError, match="Q"):
        branches(load_rule("sis"), b=(0, 0.5), order_parameter="x[Q]")


@pytest.mark.slow
def test_six_equal_types_have_every_branch():
    """Without contact, each type is at one of its three fixed points."""
    rule = load_rule("majority:3").with_types(dict.fromkeys("ABCDEF", "1/6"), contact="c")
    result = branches(rule, c=(0, 1))
    assert sum(np.diff(branch.value > 1e-4).sum() for branch in result.branches) == 3**6
    assert (result.bifurcations[-1].kind, result.bifurcations[-1].multiplicity) == ("pitchfork", 5)


@pytest.mark.slow
def test_exponentially_many_branches_are_refused_early(monkeypatch):
    """Ten types have 3¹⁰ fixed points without contact, and three when they mix freely."""
    rule = load_rule("majority:3").with_types(dict.fromkeys("ABCDEFGHIJ", "1/10"), contact="c")
    counts, checked = [], Search._require_few
    monkeypatch.setattr(
        Search, "_require_few", lambda self, new: counts.append(1) or checked(self, new)
    )
    with pytest.raises(InputError, match="more than 10,000 branches"):
        branches(rule, c=(0, 1))
    assert len(counts) < 100
    assert len(branches(rule, c=(0.8, 1)).branches) == 3


def test_many_digits_are_announced(cli, monkeypatch):
    def stop(*_, **__):
        raise InputError("stopped")

    monkeypatch.setattr("theory.branches", stop)
    line = "branches --M 10 --r 1 --noise eta --vary eta=0:0.4"
    assert "3000 digits take about 26 seconds" in cli(f"{line} --digits 3000").err
    assert cli(line).err == "error: stopped\n"


def test_the_limits_on_branches_and_their_digits(monkeypatch):
    with pytest.raises(InputError, match="`digits=5000` or less"):
        branches(MModel(20, r=1).with_noise("eta"), eta=(0, 0.4), digits=5001)
    monkeypatch.setattr(limits, "BRANCHES", 4)
    with pytest.raises(InputError, match="more than 4 branches"):
        branches(towns(load_rule("majority:3")), c=(0, 1))
