"""The master equation in exact arithmetic, for the smallest populations."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from mc.start import Start
from theory.model.rule import PairRule
from theory.symbolic.lifting import solve_integers

Counts = tuple[int, ...]


def jump_chain(
    rule: PairRule, start: Start
) -> tuple[dict[Counts, sp.Expr], dict[Counts, dict[Counts, sp.Expr]]]:
    """The start's distribution, and the chance of each jump from all that it reaches."""
    N, weights = (
        start.N,
        [reaction.probability.xreplace(rule.values) for reaction in rule.law.reactions],
    )
    if start.counts is None:
        ways = sp.Rational(math.factorial(N), start.size**N)
        initial = {
            c: ways / math.prod(map(math.factorial, c)) for c in _compositions(N, start.size)
        }
    else:
        initial = {start.counts: sp.S.One}
    chain: dict[Counts, dict[Counts, sp.Expr]] = {}
    pending = list(initial)
    while pending:
        if (counts := pending.pop()) in chain:
            continue
        chain[counts] = defaultdict(lambda: sp.S.Zero)
        for reaction, weight in zip(rule.law.reactions, weights, strict=True):
            a, b = reaction[:2]
            if weight != 0 and (pairs := counts[a] * (counts[b] - (a == b))):
                jump = reaction.jump
                after = tuple(count + jump.get(k, 0) for k, count in enumerate(counts))
                chain[counts][after] += weight * sp.Rational(pairs, N * (N - 1))
                pending.append(after)
    return initial, chain


def _compositions(N: int, size: int) -> Iterator[Counts]:
    for bars in combinations(range(N + size - 1), size - 1):
        yield tuple(b - a - 1 for a, b in zip((-1, *bars), (*bars, N + size - 1), strict=True))


def absorption(
    initial: dict[Counts, sp.Expr], chain: dict[Counts, dict[Counts, sp.Expr]]
) -> tuple[sp.Expr, sp.Expr, dict[Counts, sp.Expr]] | None:
    """The mean and variance of the number of steps, and the chance of each resting configuration.

    None if the chain may never come to rest.
    """
    moving = {counts: row for row, counts in enumerate(sorted(c for c in chain if chain[c]))}
    endings = {counts: initial.get(counts, sp.S.Zero) for counts in chain if counts not in moving}
    settling = set(endings)
    while more := {c for c in moving if c not in settling and not settling.isdisjoint(chain[c])}:
        settling |= more
    if len(settling) < len(chain):
        return None
    if not moving:
        return sp.S.Zero, sp.S.Zero, endings
    size, leaving = len(moving), {}
    for counts, row in moving.items():
        leaving[row] = {moving[c]: -chance for c, chance in chain[counts].items() if c in moving}
        leaving[row][row] = sp.Add(*chain[counts].values())
    entering = [initial.get(counts, sp.S.Zero) for counts in moving]
    # Fraction-free elimination over the integers, or polynomials, avoids a gcd at every step.
    unit, matrix = (
        DomainMatrix.from_dict_sympy(size, size, leaving).to_field().clear_denoms(convert=True)
    )
    scale, column = (
        DomainMatrix.from_list_sympy(size, 1, [[e] for e in entering])
        .to_field()
        .clear_denoms(convert=True)
    )
    ring = matrix.domain
    steps, steps_over = _solve(matrix, DomainMatrix.ones((size, 1), ring))
    visited, visits_over = _solve(matrix.transpose(), column.convert_to(ring))
    field = ring.get_field()

    def over(top: Any, bottom: Any) -> Any:
        return field.convert(top * unit.element, ring) / field.convert(bottom, ring)

    visits_over *= ring.convert(scale.element, scale.domain)
    mean = over(sum(visited, ring.zero), visits_over)
    paired = sum((v * s for v, s in zip(visited, steps, strict=True)), ring.zero)
    square = 2 * over(paired * unit.element, visits_over * steps_over) - mean
    for ending, head_start in endings.items():
        inflow = (
            field.convert(visited[row], ring) * field.from_sympy(chain[c][ending])
            for c, row in moving.items()
            if ending in chain[c]
        )
        endings[ending] = head_start + field.to_sympy(
            sum(inflow, field.zero) * over(ring.one, visits_over)
        )
    return field.to_sympy(mean), field.to_sympy(square - mean**2), endings


def _solve(matrix: DomainMatrix, right: DomainMatrix) -> tuple[list[Any], Any]:
    """Numerators and their common denominator."""
    if matrix.domain.is_ZZ:
        rows = {k: {j: int(a) for j, a in row.items()} for k, row in matrix.to_dod().items()}
        tops, bottom = solve_integers(rows, list(map(int, right.to_list_flat())))
        return list(map(sp.ZZ, tops)), sp.ZZ(bottom)
    solution, bottom = matrix.solve_den(right.to_sparse())
    return solution.to_list_flat(), bottom
