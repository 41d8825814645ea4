"""The symmetric fixed point of a rule with a mirror symmetry, in exact fractions."""

from contextlib import suppress

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat

from mc.support.inputs import SolverError
from theory import limits
from theory.model.rule import Rule
from theory.model.structure import Structure
from theory.numeric import ode
from theory.numeric.field import Field
from theory.numeric.fixed_points.equations import precise_residuals
from theory.numeric.fixed_points.root_search import in_simple_fractions, refined
from theory.numeric.invariants import class_matrix, staying_equal
from theory.symbolic.algebra.main_variable import evaluated
from theory.symbolic.algebra.polynomials import TooHard, rational
from theory.symbolic.fixed_points.faces import symmetric_solutions
from theory.symbolic.fixed_points.growth import ladder_ratios
from theory.symbolic.fixed_points.on_ladder import rung_weights
from theory.symbolic.fixed_points.stability import TOPIC, AntisymmetricBlock
from theory.symbolic.fixed_points.symmetry import even_start_classes
from theory.symbolic.ladder import MissingProperty
from theory.symbolic.rates import NotPolynomial

_LONG = 1e5  # the time for which the even start flows, in units of the fastest rate
_SIMPLE = 10**6  # the largest denominator of a simple fraction
_SINGULAR = 1e-9  # a singular value of the scaled Jacobian that counts as 0


def exact_values(rule: Rule) -> dict[sp.Symbol, fmpq]:
    """The parameters. One can lack a number here only if no probability depends on it."""
    values = {symbol: rule.values.get(symbol, sp.S.One) for symbol in rule.law.parameters}
    return {symbol: rational(value if value.is_number else 1) for symbol, value in values.items()}


def symmetric_point(rule: Rule, block: AntisymmetricBlock, digits: int) -> tuple[list[fmpq], bool]:
    """The densities to which an even start flows, and whether they are exact or to `digits`."""
    if block.ladder and Field(rule).is_exact:
        return _on_ladder(rule, block), True
    return end_of_even_start(Field(rule), digits)


def end_of_even_start(field: Field, digits: int) -> tuple[list[fmpq], bool]:
    """The same for any rule, by following the flow."""
    rule, size = field.rule, field.size
    if size > limits.EXACT_STATES:
        raise MissingProperty(
            TOPIC,
            f"it has over {limits.EXACT_STATES} states, and they form no ladder with two sides",
        )
    shares = zip(rule.law.free_blocks, rule.structure.totals, strict=False)
    even = [rational(share) / len(each.kinds) for each, share in shares for _ in each.kinds]
    # One column for each class of densities that stay equal.
    moves = class_matrix(staying_equal(field, np.array(even))).astype(int)
    if field.is_exact and (point := _in_one_step(field, even, fmpq_mat(moves.tolist()))):
        return point, True

    rough = _flowed(field, np.array([*map(float, even)]), moves)
    point, error = refined(field, [*map(rational, rough)], digits, moves)
    jacobian = field.residuals(np.array([[*map(float, point)]]))[1][0]
    jacobian[:size] /= abs(jacobian[:size]).max(initial=1e-300)
    is_singular = np.linalg.matrix_rank(jacobian @ moves, _SINGULAR) < moves.shape[1]
    has_settled = error <= fmpq(10) ** -digits and min(point) >= -error
    if has_settled and not is_singular:
        exact = in_simple_fractions(field, point, 10 * error, _SIMPLE)
        return exact or point, bool(exact)
    if only := _only_point(rule.structure):  # the flow may near it as a power of time
        return only, True
    if is_singular:
        raise MissingProperty(
            TOPIC, "an even start ends at a symmetric point that is marginal, or one of a family"
        )
    raise SolverError("an even start did not settle on a symmetric fixed point; see `trajectory`")


def _on_ladder(rule: Rule, block: AntisymmetricBlock) -> list[fmpq]:
    """Half of the agents on each side, spread so that no bond carries a current."""
    values = exact_values(rule)
    ratios = [evaluated(ratio, values) for ratio in ladder_ratios(block, rule.values)]
    weights = rung_weights(ratios, fmpq(1))
    whole = 2 * sum(weights)
    x = [fmpq()] * len(rule.states)
    for k, weight in zip(block.states, weights, strict=True):
        x[k] = x[block.mirror[k]] = weight / whole
    return x


def _only_point(structure: Structure) -> list[fmpq] | None:
    """The symmetric fixed point, if elimination shows that there is just one."""
    with suppress(TooHard, NotPolynomial):
        if only := symmetric_solutions(structure, even_start_classes(structure)).only:
            return list(map(rational, only.x))
    return None


def _in_one_step(field: Field, start: list[fmpq], moves: fmpq_mat) -> list[fmpq] | None:
    """Where Newton's first step lands, if that is a fixed point.

    It is one if the drift is linear among symmetric states, as it is for a ladder with noise.
    """
    residual, jacobian = precise_residuals(field, start, 0)
    if not any(residual.entries()):
        return start
    along = (jacobian * moves).transpose()
    with suppress(ZeroDivisionError):
        step = moves * (along * along.transpose()).solve(along * residual)
        point = [x - dx for x, dx in zip(start, step.entries(), strict=True)]
        if min(point) >= 0 and not any(precise_residuals(field, point, 0)[0].entries()):
            return point
    return None


def _flowed(field: Field, start: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The end of the rate equations, solved within the symmetric states so that no bias grows."""
    own = moves.argmax(axis=0)
    rate_scale = abs(field.jacobian(start)).max()

    def rate(_: float, x: np.ndarray) -> np.ndarray:
        return field.drift((moves @ x)[None])[0, own] / rate_scale

    return moves @ ode.solve(rate, None, (0, _LONG), start[own], rtol=1e-9, atol=1e-13).y[:, -1]
