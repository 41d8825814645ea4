import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import theory
from mc.support.caveats import CaveatWarning

ROOT = Path(__file__).parents[2]
SIZES, ETAS = [100, 200, 400, 800], np.linspace(0.29, 0.37, 7)
#: η_c, U, 1/ν, β/ν and γ/ν of the noisy q-voter model with Q = 2.
MEAN_FIELD = [1 / 3, 0.2705, 1 / 2, 1 / 4, 1 / 2]


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    monkeypatch.setattr("theory.finite_size.collapse._RESAMPLES", 30)


def estimates(found):
    """The values, and their errors."""
    return np.array([found.critical, found.binder, *found.exponents.values()]).T


def advice(refusal):
    """The values of the parameter that a refusal says to sweep."""
    return [float(text) for text in re.search(r"eta=([\d.,]+\d)", str(refusal.value))[1].split(",")]


@pytest.mark.parametrize(
    ("sizes", "etas"),
    [
        (SIZES, ETAS),
        ([100, 400, 1600], np.linspace(0.3, 0.36, 5)),
        (SIZES, np.linspace(0.2, 0.5, 21)),
    ],
    ids=["near", "three sizes", "wide"],
)
def test_the_errors_cover_the_drift_of_exact_rows(q_voter, sizes, etas):
    """These curves cross near 0.325 and U = 0.34, which is not where large systems do."""
    values, errors = estimates(theory.scaling(q_voter(2, sizes, etas)))
    assert (abs(values - MEAN_FIELD) < 2 * errors).all()
    assert (errors < [0.003, 0.03, 0.05, 0.05, 0.04]).all()


@pytest.mark.parametrize("noise", [0, 0.01])
def test_the_errors_cover_a_tricritical_point(q_voter, noise):
    rows = q_voter(5, SIZES, np.linspace(0.184, 0.211, 9), noise, np.random.default_rng(1))
    with pytest.warns(CaveatWarning) as warned:
        values, errors = estimates(theory.scaling(rows))
    assert [each.message.code for each in warned] == ["near-tricritical"]
    assert (abs(values - [1 / 5, 1 / 3, 2 / 3, 1 / 6, 2 / 3]) < 2 * errors).all()
    assert errors[0] < 0.002


@pytest.mark.slow
def test_two_errors_cover_the_truth_and_are_not_far_too_large(q_voter):
    rng = np.random.default_rng(1)
    found = [estimates(theory.scaling(q_voter(2, SIZES, ETAS, 0.02, rng))) for _ in range(40)]
    values, errors = np.transpose(found, (1, 0, 2))
    assert ((abs(values - MEAN_FIELD) < 2 * errors).sum(axis=0) >= 34).all()
    assert (
        np.median(errors, axis=0) < 3 * np.sqrt(((values - MEAN_FIELD) ** 2).mean(axis=0))
    ).all()


@pytest.mark.parametrize(
    ("file", "critical"),
    [
        ("tests/data/sweep_ising.csv", pytest.approx(np.log(1 + 2**0.5) / 2, rel=0.005)),
        ("tests/data/sweep_majority_vote.csv", pytest.approx(0.150, rel=0.02)),
        ("docs/data/scaling_m_model.csv", None),
    ],
)
def test_stored_sweeps_on_a_lattice_are_in_the_ising_class(file, critical):
    found = theory.scaling(ROOT / file)
    values, errors = estimates(found)[:, 1:]
    assert found.size_name == "L" and (abs(values - [0.6107, 1, 1 / 8, 7 / 4]) < 2 * errors).all()
    assert found.exponents["gamma_over_nu"].value == pytest.approx(7 / 4, rel=0.05)
    assert critical is None or found.critical.value == critical


def test_from_the_shell(cli):
    line = "--rule q-voter:2 --noise eta --vary eta=0.29:0.37:5 --N 60,120,240 --by exact"
    cli(f"sweep {line} --out s.csv --workers 1")
    found = cli("scaling s.csv --json --plot s.svg").json
    assert found["parameter"] == "eta" and Path("s.svg").exists()
    assert abs(found["critical"]["value"] - 1 / 3) < 2 * found["critical"]["se"] < 0.02
    assert list(found["exponents"]) == ["inverse_nu", "beta_over_nu", "gamma_over_nu"]
    frame = pd.read_csv("s.csv")
    frame.iloc[::-1, ::-1].to_csv("again.csv", sep=";", decimal=",")
    for source in (frame, "again.csv"):
        assert theory.scaling(source).critical.value == pytest.approx(found["critical"]["value"])
    assert "critical eta  0.33" in cli("scaling s.csv").out
    refused = cli("scaling s.csv --sizes 60,120 --json")
    assert refused.status == 2 and "--N 240,480" in refused.err and not refused.out


@pytest.mark.parametrize(
    ("etas", "phase"), [((0.22, 0.3), "ordered"), ((0.36, 0.44), "disordered")]
)
def test_curves_that_do_not_cross_say_where_to_go(q_voter, etas, phase):
    etas = np.linspace(*etas, 5)
    with pytest.raises(theory.InputError, match=f"do not cross.* the {phase} phase") as refusal:
        theory.scaling(q_voter(2, SIZES, etas))
    found = theory.scaling(q_voter(2, SIZES, [*etas, *advice(refusal)]))
    assert found.critical.value == pytest.approx(1 / 3, abs=0.005)


def test_values_too_far_apart_say_where_to_go(q_voter):
    sizes, etas = [100, 400, 1600], [0.2, 0.25, 0.3, 0.35, 0.4]
    with pytest.raises(theory.InputError, match="too far apart") as refusal:
        theory.scaling(q_voter(2, sizes, etas))
    found = theory.scaling(q_voter(2, sizes, [*etas, *advice(refusal)]))
    assert found.critical.value == pytest.approx(1 / 3, abs=0.003)


@pytest.mark.parametrize(
    ("Q", "sizes", "etas"),
    [
        (7, SIZES, np.linspace(0.09, 0.13, 9)),
        (7, [25, 50, 100], np.linspace(0.08, 0.13, 9)),
        (7, [4000, 8000, 16000], np.linspace(0.08, 0.14, 7)),
        (6, SIZES, np.linspace(0.13, 0.17, 9)),
    ],
)
def test_a_first_order_transition_gets_no_exponents(q_voter, Q, sizes, etas):
    with pytest.raises(theory.InputError, match="first-order") as refusal:
        theory.scaling(q_voter(Q, sizes, etas))
    transition = {6: 0.148, 7: 0.1115}[Q]
    assert min(advice(refusal)) - 0.005 < transition < max(advice(refusal)) + 0.005


def test_unsettled_runs_are_left_out(q_voter):
    rows = q_voter(2, SIZES, ETAS)
    rows[-3] |= {"binder": 0.6, "caveats": "runs-too-short", "run_length": 500}
    with pytest.warns(CaveatWarning, match="time=5000") as warned:
        assert theory.scaling(rows).critical.value == pytest.approx(1 / 3, abs=0.002)
    assert warned[0].message.code == "unsettled-points"
    near = [row | {"caveats": "runs-disagree"} if row["eta"] > 0.34 else row for row in rows[:-7]]
    with pytest.raises(theory.InputError, match=r"had not settled at 9 of 21.*do not suffice"):
        theory.scaling(near)
    rows[-3] |= {"caveats": "rival-state"}
    with pytest.raises(theory.InputError, match=r"first-order.*hysteresis"):
        theory.scaling(rows)


def test_a_second_parameter_and_a_second_crossing_are_chosen(q_voter):
    rows = q_voter(2, SIZES, ETAS)
    both = [row | {"Q": 2} for row in rows] + [row | {"Q": 3} for row in q_voter(3, SIZES, ETAS)]
    with pytest.raises(theory.InputError, match="such as Q=2"):
        theory.scaling(both)
    assert theory.scaling(both, where={"Q": "2"}).critical == theory.scaling(rows).critical
    mirrored = rows + [row | {"eta": 0.76 - row["eta"]} for row in rows]
    with pytest.raises(theory.InputError, match="cross 2 times"):
        theory.scaling(mirrored)
    second = theory.scaling(mirrored, between=(0.38, 1))
    assert second.critical.value == pytest.approx(0.76 - 1 / 3, abs=0.002)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rows: "absent.csv", {}, "no file"),
        (lambda rows: 3, {}, "is no sweep"),
        (lambda rows: [], {}, "no rows"),
        (lambda rows: rows[::7], {}, "no parameter varies"),
        (lambda rows: [row | {"binder": None} for row in rows], {}, "neither times nor"),
        (lambda rows: [row | {"by": "theory"} for row in rows], {}, "master equation"),
        (lambda rows: [row | {"binder": 0.3} for row in rows], {}, "do not differ"),
        (lambda rows: [row | {"N": None} for row in rows], {}, "no sizes"),
        (list, {"sizes": [100, 300]}, "it has 100, 200"),
        (list, {"where": {"r": 1}}, "no parameter r"),
        (list, {"between": (0.5, 0.6)}, "runs from 0.29"),
    ],
)
def test_mistakes(q_voter, change, options, message):
    with pytest.raises(theory.InputError, match=message):
        theory.scaling(change(q_voter(2, SIZES, ETAS)), **options)


def test_the_figure_collapses_the_curves(q_voter):
    found = theory.scaling(q_voter(2, [3200, 6400, 12800], np.linspace(0.325, 0.341, 7)))
    _, *collapses = found.plot().axes
    assert len(collapses) == 3
    for axes in collapses:
        curves = [bars.lines[0].get_xydata().T for bars in axes.containers[::2]]
        at_zero = [np.interp(0, *curve) for curve in curves]
        assert len(at_zero) == 3 and np.ptp(at_zero) < 0.05 * np.mean(at_zero)
    own = Figure().subplots()
    assert found.plot(own) is own.figure and "Binder" in own.get_ylabel()
