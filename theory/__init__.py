"""The theory of the M-model and other pair rules: derived by sympy, solved by scipy and mpmath."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mc.inputs import InputError, SolverError
    from theory.derivations.document import Derivation
    from theory.derivations.topics import derive
    from theory.figures.reproduce import reproduce
    from theory.model.m_model import MModel
    from theory.model.rule import PairRule, Transition
    from theory.model.rule_file import load_rule
    from theory.model.survey import read_survey
    from theory.numeric.f_mn import f_MN, f_MN_array
    from theory.numeric.fixed_points import FixedPoint, FixedPoints, fixed_points, growth_rate
    from theory.numeric.gateway import lambdify
    from theory.numeric.master.exact import ExactTime, exact_time
    from theory.numeric.prediction.consensus import Prediction, consensus_time, fastest_consensus
    from theory.numeric.trajectory import Trajectory, covariance, trajectory
    from theory.sbml import to_sbml
    from theory.sweep.grid import run_sweep
    from theory.symbolic.closure import closure, large_r_limit, magnetization_equation
    from theory.symbolic.general import general_forms
    from theory.symbolic.laplace import f_closed_form, f_equation, f_expansion, laplace_solution
    from theory.symbolic.noise import noise_matrix
    from theory.symbolic.rates import densities, jacobian, rate_equations
    from theory.validation.check import Check
    from theory.validation.suite import validate

# Loaded on first use: sympy and scipy take seconds to import, and `--help` needs neither.
_HOMES = {
    "mc.inputs": "InputError SolverError",
    ".derivations.document": "Derivation",
    ".derivations.topics": "derive",
    ".figures.reproduce": "reproduce",
    ".model.m_model": "MModel",
    ".model.rule": "PairRule Transition",
    ".model.rule_file": "load_rule",
    ".model.survey": "read_survey",
    ".numeric.f_mn": "f_MN f_MN_array",
    ".numeric.fixed_points": "FixedPoint FixedPoints fixed_points growth_rate",
    ".numeric.gateway": "lambdify",
    ".numeric.master.exact": "ExactTime exact_time",
    ".numeric.prediction.consensus": "Prediction consensus_time fastest_consensus",
    ".numeric.trajectory": "Trajectory covariance trajectory",
    ".sbml": "to_sbml",
    ".sweep.grid": "run_sweep",
    ".symbolic.closure": "closure large_r_limit magnetization_equation",
    ".symbolic.general": "general_forms",
    ".symbolic.laplace": "f_closed_form f_equation f_expansion laplace_solution",
    ".symbolic.noise": "noise_matrix",
    ".symbolic.rates": "densities jacobian rate_equations",
    ".validation.check": "Check",
    ".validation.suite": "validate",
}

__all__ = [
    "Check",
    "Derivation",
    "ExactTime",
    "FixedPoint",
    "FixedPoints",
    "InputError",
    "MModel",
    "PairRule",
    "Prediction",
    "SolverError",
    "Trajectory",
    "Transition",
    "closure",
    "consensus_time",
    "covariance",
    "densities",
    "derive",
    "exact_time",
    "f_MN",
    "f_MN_array",
    "f_closed_form",
    "f_equation",
    "f_expansion",
    "fastest_consensus",
    "fixed_points",
    "general_forms",
    "growth_rate",
    "jacobian",
    "lambdify",
    "laplace_solution",
    "large_r_limit",
    "load_rule",
    "magnetization_equation",
    "noise_matrix",
    "rate_equations",
    "read_survey",
    "reproduce",
    "run_sweep",
    "to_sbml",
    "trajectory",
    "validate",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module 'theory' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
