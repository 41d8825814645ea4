"""The public names. lazy-loader reads this file, and so do type checkers."""

from . import symbols as symbols
from .derivations.document import Derivation as Derivation
from .derivations.topics import derive as derive
from .dynamics import pair_trajectory as pair_trajectory, trajectory as trajectory
from .errors import (
    Caveat as Caveat,
    CaveatWarning as CaveatWarning,
    InputError as InputError,
    SolverError as SolverError,
)
from .figures.reproduce import reproduce as reproduce
from .files.contact_matrix import read_contact_matrix as read_contact_matrix
from .files.networks.loading import network as network
from .files.networks.node_table import read_types as read_types
from .files.networks.opinions import (
    NodeOpinions as NodeOpinions,
    read_opinions as read_opinions,
    read_zealots as read_zealots,
)
from .files.rule_file import load_rule as load_rule
from .files.sbml import to_sbml as to_sbml
from .files.surveys.survey import Survey as Survey, read_survey as read_survey
from .finite_size.analysis import scaling as scaling
from .finite_size.estimates import Estimate as Estimate
from .finite_size.result import Scaling as Scaling
from .fitting.fitting import fit as fit
from .fitting.forecast import Forecast as Forecast
from .fitting.result import Fit as Fit, Interval as Interval
from .long_run import Part as Part, Stationary as Stationary, stationary as stationary
from .model.entries import (
    GroupTransition as GroupTransition,
    NeighbourhoodTransition as NeighbourhoodTransition,
    Transition as Transition,
)
from .model.m_model import MModel as MModel
from .model.network import Network as Network
from .model.rule import GroupRule as GroupRule, PairRule as PairRule, Rule as Rule
from .numeric.branches.diagram import (
    Bifurcation as Bifurcation,
    Branch as Branch,
    Branches as Branches,
    branches as branches,
)
from .numeric.branches.phases.diagram import phase_diagram as phase_diagram
from .numeric.branches.phases.results import (
    Curve as Curve,
    PhaseDiagram as PhaseDiagram,
    Region as Region,
    SpecialPoint as SpecialPoint,
)
from .numeric.branches.results import Segment as Segment
from .numeric.branches.tipping_point import tipping_point as tipping_point
from .numeric.closures.trajectory import ClosureTrajectory as ClosureTrajectory
from .numeric.fixed_points.critical_contact import critical_contact as critical_contact
from .numeric.fixed_points.families import StabilityRange as StabilityRange
from .numeric.fixed_points.finding import (
    FixedPoint as FixedPoint,
    FixedPoints as FixedPoints,
    fixed_points as fixed_points,
)
from .numeric.fixed_points.growth import growth_rate as growth_rate
from .numeric.flow.trajectory import (
    Trajectory as Trajectory,
    covariance as covariance,
)
from .numeric.gateway import lambdify as lambdify
from .numeric.master.exact import ExactTime as ExactTime, exact_time as exact_time
from .numeric.prediction.consensus import (
    Fastest as Fastest,
    Prediction as Prediction,
    consensus_time as consensus_time,
    fastest_consensus as fastest_consensus,
)
from .numeric.prediction.law import Typical as Typical
from .numeric.prediction.paper import PaperEstimates as PaperEstimates
from .numeric.prediction.result import OptimalPath as OptimalPath
from .numeric.second_stage.f_mn import f_MN as f_MN, f_MN_array as f_MN_array
from .numeric.second_stage.mean import second_stage_mean as second_stage_mean
from .numeric.second_stage.on_network import f_network as f_network
from .progress import showing_progress as showing_progress
from .sweep.grid import run_sweep as run_sweep
from .sweep.rows import SweepRows as SweepRows
from .symbolic.any_M.forms import general_forms as general_forms
from .symbolic.closure import (
    ConstantCurrentClosure as ConstantCurrentClosure,
    PaperClosure as PaperClosure,
    closure as closure,
    large_r_limit as large_r_limit,
    magnetization_equation as magnetization_equation,
)
from .symbolic.equations import (
    densities as densities,
    jacobian as jacobian,
    rate_equations as rate_equations,
)
from .symbolic.laplace import (
    LaplaceSolution as LaplaceSolution,
    laplace_solution as laplace_solution,
)
from .symbolic.noise import noise_matrix as noise_matrix
from .symbolic.second_stage import (
    f_closed_form as f_closed_form,
    f_equation as f_equation,
    f_expansion as f_expansion,
    f_series as f_series,
)
from .symbolic.typeset.results import Equations as Equations
from .validation.check import Check as Check, Checks as Checks, Skipped as Skipped
from .validation.suite import validate as validate
