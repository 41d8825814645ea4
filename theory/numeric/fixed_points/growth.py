"""The growth rate of the mixed state: the leading root of its antisymmetric block."""

from typing import Any

import mpmath
import sympy as sp
from flint import fmpq, fmpq_mat, fmpq_poly

from mc.support.inputs import SolverError
from mc.support.progress import stage
from mc.support.requests import as_rule
from theory.model.rule import Rule
from theory.numeric import polynomial_roots as roots
from theory.numeric.digits import checked_digits, require_no_digits, rounded
from theory.numeric.field import Field, require_jacobian
from theory.numeric.fixed_points.growth_formula import growth_formula
from theory.numeric.fixed_points.mixed_state import end_of_even_start, exact_values, symmetric_point
from theory.numeric.formulas import is_rational
from theory.symbolic import rates
from theory.symbolic.algebra.characteristic import characteristic
from theory.symbolic.algebra.main_variable import evaluated
from theory.symbolic.algebra.polynomials import isolated_roots
from theory.symbolic.fixed_points.stability import TOPIC, AntisymmetricBlock, block_of
from theory.symbolic.ladder import MissingProperty
from theory.symbolic.notation import density_symbols


@stage("the growth rate")
def growth_rate(rule: Rule, *, digits: int = 15) -> mpmath.mpf | sp.Basic:
    """λ, the rate at which a small bias grows at the mixed state.

    Any rule with a mirror symmetry has one. It is the largest real part among the eigenvalues of
    antisymmetric changes, at the symmetric fixed point to which an even start flows. If it is
    negative, a bias dies out.

    Args:
        rule: the model.
        digits: the significant digits to which a number rounds correctly.

    Returns:
        An `mpmath.mpf`, which may be far below 1e-308. If a parameter has no value, a sympy formula
        in the symbols that `derive("stability")` shows, such as r and q. If square roots cannot
        give λ, the equation χ(λ) = 0, of whose roots λ is the largest real part. A formula or a χ
        that holds in part of the parameters' range is a `Piecewise`.

    Raises:
        InputError: if the rule has no mirror symmetry, or no single mixed state.
        SolverError: if an even start does not settle.

    >>> import mpmath, sympy
    >>> from theory import MModel, load_rule
    >>> mpmath.nstr(growth_rate(MModel(M=5, r=3), digits=30), 30)
    '0.0144712093171731029567947904632'
    >>> mpmath.nstr(growth_rate(MModel(M=5, r=3).with_noise(0.1)), 3)
    '-0.0587'
    >>> sympy.solve(growth_rate(load_rule("q-voter:4").with_noise("eta")))
    [3/11]
    """
    rule = as_rule(rule)
    digits = checked_digits(digits)
    if rule.unset:
        require_no_digits(digits, rule.unset)
        return growth_formula(rule)
    rule.require_numbers()
    rule.require_shares()
    require_jacobian(rule)
    by_algebra = rates.is_polynomial(rule.structure) and all(
        map(is_rational, rule.law.probabilities)
    )
    block = block_of(rule) if by_algebra else None

    def rate(mp: Any, digits: int) -> Any:
        # An irrational point is taken ever more accurately, until λ stops changing.
        before = mp.inf
        for accuracy in (digits + 10, 2 * digits + 20, 4 * digits + 200):
            if block:
                point, is_exact = symmetric_point(rule, block, accuracy)
                value = leading_root(mp, *polynomial_at(rule, block, point), digits).real
            else:
                polynomial, is_exact = _in_numbers(Field(rule), accuracy), False
                value = leading_root(mp, polynomial, False, digits).real
            if is_exact or abs(value - before) <= abs(value) * mp.mpf(10) ** -digits:
                return value
            before = value
        raise SolverError(f"the growth rate cannot be told from 0; it is below 1e-{2 * digits}")

    return rounded(rate, digits)


def _in_numbers(field: Field, digits: int) -> fmpq_poly:
    """The characteristic polynomial of the antisymmetric block, for any smooth rule."""
    if (mirror := field.mirror) is None:
        raise MissingProperty(
            TOPIC, "it has no mirror symmetry, a swap of states that leaves it as it is"
        )
    rows = field.precise(end_of_even_start(field, digits)[0], (), digits).derivatives
    half = [k for k in range(field.size) if k < mirror[k]]
    return fmpq_mat([[rows[j][k] - rows[j][mirror[k]] for k in half] for j in half]).charpoly()


def polynomial_at(
    rule: Rule, block: AntisymmetricBlock, point: list[fmpq]
) -> tuple[fmpq_poly, bool]:
    """The characteristic polynomial, and whether no entry off the block's diagonal is negative."""
    values = exact_values(rule) | dict(zip(density_symbols(rule.law), point, strict=True))
    matrix = {
        cell: x for cell, entry in block.in_tail_sums.items() if (x := evaluated(entry, values))
    }
    is_cooperative = all(entry > 0 or row == column for (row, column), entry in matrix.items())
    return characteristic(matrix, [fmpq_poly([0, 1])] * len(block.rows)), is_cooperative


def leading_root(mp: Any, polynomial: fmpq_poly, is_cooperative: bool, digits: int) -> Any:
    """The root with the largest real part. A cooperative block's is real (Perron-Frobenius)."""
    if is_cooperative and (positive := roots.positive_roots(mp, polynomial, digits)):
        return max(positive)
    if is_cooperative and not polynomial[0]:
        return mp.zero
    real, imag, _ = max(isolated_roots(polynomial))
    leading = mp.mpc(roots.as_mpf(mp, real), roots.as_mpf(mp, imag))
    return roots.polished(mp, polynomial, leading, digits)
