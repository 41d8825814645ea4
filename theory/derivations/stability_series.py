"""The growth rate's series, as steps of `derive stability`."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from mc.inputs import InputError, whole
from theory import limits
from theory.derivations.document import Step
from theory.model.arithmetic import read_number
from theory.model.m_model import P, Q
from theory.model.rule import PairRule
from theory.symbolic.growth import Polynomial, ell, lam, mixed_states, polynomial_of
from theory.symbolic.notation import equations, r
from theory.symbolic.stability import Block

_USUAL_ORDER = 3
#: Rows times terms, if other symbols are left in a series; the formulas grow steeply with both.
_MOST_IN_SYMBOLS = 12
#: Of a block whose polynomial is derived in symbols without being asked for.
MOST_ROWS = 14
_METHOD = (
    "The positive root is small in both limits, where it balances the last two terms of the "
    "polynomial. Putting it into the others gains a power each time."
)


def checked_order(order: Any) -> int:
    return (
        _USUAL_ORDER
        if order is None
        else whole("order", read_number("order", order), 1, limits.ORDER)
    )


def series_steps(rule: PairRule, block: Block, in_r: Polynomial | None, order: Any) -> list[Step]:
    """In r, if there is a polynomial in r alone; otherwise in a ladder's p, and in its q."""
    if in_r and in_r.has_one_positive_root:
        count = checked_order(order)
        small, large = in_r.series(r, 1, count), in_r.series(r, -1, count + 1)
        if small and large:
            return [
                Step(f"{_METHOD} For small $r$:", equations([(ell, written(r, *small))])),
                Step("For large $r$:", equations([(ell, written(1 / r, *large))])),
            ]
    steps, size = [], len(block.rows)
    if block.ladder and not in_r and {P, Q} <= {*rule.law.parameters} and size <= MOST_ROWS:
        for symbol in (P, Q):
            values = {s: v for s, v in rule.given.items() if s != symbol}
            count = checked_order(order)
            if any(not v.is_number for v in values.values()) or len(values) + 1 < len(
                rule.law.parameters
            ):
                count = 1 if order is None else count
                if size * count > _MOST_IN_SYMBOLS:
                    continue
            polynomial = polynomial_of(block, lam, values, mixed_states(block, values)[0])
            if polynomial.has_one_positive_root and (found := polynomial.series(symbol, 1, count)):
                remark = f"For small ${symbol}$, with the other probabilities held:"
                steps.append(
                    Step(
                        f"{_METHOD} {remark}" if not steps else remark,
                        equations([(lam, written(symbol, *found))]),
                    )
                )
    if order is not None and not steps:
        raise InputError(
            "no series can be given to that order: it needs a ladder whose mixed state is always "
            f"unstable, with rates p and q, and at most {MOST_ROWS} states a side and numbers for "
            "any other parameter; give those, or leave the order out"
        )
    return steps


def written(small: sp.Expr, power: Any, coefficients: Sequence[sp.Expr]) -> sp.Expr:
    """small^power·Σ c_k small^k, with its remainder. A high or negative power stands in front."""
    (symbol,), count = small.free_symbols, len(coefficients)
    limit = (symbol, 0 if small == symbol else sp.oo)
    front, shift = (sp.S.One, 1) if small**power == symbol else (small**power, 0)
    if front != 1:
        front *= (common := sp.gcd_list([c.as_content_primitive()[0] for c in coefficients]))
        coefficients = [c / common for c in coefficients]
    terms = [c * small ** (k + shift) for k, c in enumerate(coefficients) if c != 0]
    total = sp.Add(*terms, sp.Order(small ** (count + shift), limit), evaluate=False)
    return total if front == 1 else sp.Mul(*sp.Mul.make_args(front), total, evaluate=False)
