import shutil
import subprocess

import numpy as np
import pytest

import theory
from theory import MModel
from theory.numeric.field import Field

ANY_RULE = ["rates", "noise", "fixed-points"]

TOPICS = ("rates", "fixed-points", "laplace", "closure", "noise")


def module(topic, rule):
    names = {}
    exec(theory.derive(topic, rule).python(), names)
    return names


def test_generated_functions_give_the_librarys_numbers():
    model, symbolic, x = MModel(3, r=3), MModel(3), np.arange(1, 7) / 21
    field, values = Field(model), {"p": 0.75, "q": 0.25}
    assert module("rates", symbolic)["rates"](x, **values) == pytest.approx(field.drift(x))
    assert module("rates", model)["jacobian"](x) == pytest.approx(field.jacobian(x))
    assert module("noise", symbolic)["noise"](x, **values) == pytest.approx(field.noise(x))
    assert module("rates", symbolic)["jacobian"](x, np.ones(4), 1).shape == (6, 6, 4)
    assert module("fixed-points", symbolic)["fixed_point_3"](**values) == pytest.approx(
        np.array([9, 3, 1, 1, 3, 9]) / 26
    )
    stage = module("laplace", model)
    assert stage["densities"](2, [1, 0, 0]) == pytest.approx(
        theory.trajectory(model, [2], start=[0, 0, 0, 1, 0, 0]).x[0, 3:]
    )
    assert stage["stragglers"](9.2334134764515857, 1000) == pytest.approx(1)
    closures = module("closure", MModel(5, r=3))
    assert closures["paper_tau1"](1000, 1000**-0.5) == pytest.approx(28813, abs=1)
    assert closures["constant_current_rate"](1e-6) == pytest.approx(
        1e-6 * closures["constant_current_slope"]()
    )


def test_high_powers_do_not_overflow():
    extremes = theory.fixed_points(MModel(25))[2].x[-1]
    p, q = sorted(extremes.free_symbols, key=str)
    assert theory.lambdify([p, q], extremes)(1, [1e-20, 1]) == pytest.approx([0.5, 0.02])
    if np.finfo(np.longdouble).maxexp > 1024:
        fixed_point = module("fixed-points", MModel(25))["fixed_point_3"]
        assert fixed_point(1, 1e-20)[-2:] == pytest.approx([5e-21, 0.5], rel=1e-9, abs=0)


def test_names_stay_names_in_python(odd_names):
    x, field = np.array([0.2, 0.3, 0.5]), Field(odd_names)
    assert module("rates", odd_names)["rates"](x) == pytest.approx(field.drift(x))
    assert module("noise", odd_names)["noise"](x) == pytest.approx(field.noise(x))
    assert odd_names.name in module("fixed-points", odd_names)["MODEL"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(odd_names, tmp_path):
    cases = [(topic, MModel(5)) for topic in TOPICS] + [(topic, odd_names) for topic in ANY_RULE]
    for topic, rule in cases + [(topic, None) for topic in TOPICS if topic != "noise"]:
        (tmp_path / "d.tex").write_text(theory.derive(topic, rule).latex(), encoding="utf-8")
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "d.tex"],
            cwd=tmp_path,
            capture_output=True,
            timeout=60,
        )
        assert done.returncode == 0, done.stdout[-600:]


@pytest.mark.parametrize("topic", ["laplace", "closure"])
def test_what_does_not_apply_is_refused(topic):
    with pytest.raises(theory.InputError, match="does not apply"):
        theory.derive(topic, theory.load_rule("voter"))


def test_lambdified_formulas_broadcast():
    model = MModel(2)
    function = theory.lambdify([*theory.densities(model), model.p, model.q], theory.jacobian(model))
    assert function(0.1, 0.2, 0.3, np.ones(3), np.ones((5, 1)), 0.5).shape == (4, 4, 5, 3)
    with pytest.raises(theory.InputError, match="also depends on q"):
        theory.lambdify([model.p], model.r)
