import numpy as np
import pytest

import theory

libsbml = pytest.importorskip("libsbml")
roadrunner = pytest.importorskip("roadrunner")


@pytest.mark.parametrize("name", ["m-model", "distant-repulsion", "odd"])
def test_an_outside_simulator_reproduces_our_trajectory(name, odd_names):
    known = {"m-model": theory.MModel(3, r="1/3", rejection=0.1), "odd": odd_names}
    rule = known.get(name) or theory.load_rule(name)
    start = list(range(100, 100 + 10 * len(rule.states), 10))
    text = theory.to_sbml(rule, start=start)
    document = libsbml.readSBMLFromString(text)
    assert document.checkConsistency() == 0, document.getErrorLog().toString()
    species = list(document.getModel().getListOfSpecies())
    assert [each.getName() for each in species] == list(map(str, rule.states))
    assert document.getModel().getName() == rule.name
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance = 1e-10
    theirs = np.array(runner.simulate(0, 20, 5, [each.getId() for each in species]))
    assert theirs / sum(start) == pytest.approx(
        theory.trajectory(rule, range(0, 21, 5), start=start).x, abs=1e-6
    )
