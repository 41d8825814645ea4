"""Exact solutions of integer linear systems, by Dixon's p-adic lifting.

Sympy's elimination takes minutes on a few hundred unknowns, as its integers grow. Here all the
heavy work is modulo one small prime.
"""

import math

import numpy as np
from sympy import prevprime


def solve_integers(rows: dict[int, dict[int, int]], right: list[int]) -> tuple[list[int], int]:
    """Numerators and their common denominator, for an invertible matrix given by its non-zeros."""
    size, prime, inverse = len(right), 2**26, None
    while inverse is None:
        inverse = _inverse_modulo(rows, size, prime := int(prevprime(prime)))
    # Cramer's rule and Hadamard's inequality bound every numerator and the denominator.
    bound = math.prod(sum(map(abs, rows[k].values())) + abs(right[k]) for k in range(size))
    residual, lifted, modulus = list(right), [0] * size, 1
    while modulus <= 2 * bound**2:
        digits = (inverse @ np.array([value % prime for value in residual]) % prime).tolist()
        for k in range(size):
            residual[k] = (residual[k] - sum(a * digits[j] for j, a in rows[k].items())) // prime
            lifted[k] += digits[k] * modulus
        modulus *= prime
    denominator = 1
    for value in lifted:
        denominator *= _denominator(value * denominator % modulus, modulus, bound)
    half = modulus // 2
    return [(value * denominator + half) % modulus - half for value in lifted], denominator


def _inverse_modulo(rows: dict[int, dict[int, int]], size: int, prime: int) -> np.ndarray | None:
    work = np.eye(size, 2 * size, size, dtype=np.int64)
    for k, row in rows.items():
        work[k, list(row)] = [value % prime for value in row.values()]
    for k in range(size):
        if not work[k, k]:  # the chain's matrix needs no pivoting, so the prime was unlucky
            return None
        pivot_row = work[k] * pow(int(work[k, k]), -1, prime) % prime
        touched = np.flatnonzero(work[:, k])
        work[touched] = (work[touched] - np.outer(work[touched, k], pivot_row)) % prime
        work[k] = pivot_row
    return work[:, size:]


def _denominator(value: int, modulus: int, bound: int) -> int:
    """Of the one fraction within the bound that is congruent to `value`, by Euclid's algorithm."""
    previous, before, factor = modulus, 0, 1
    while value > bound:
        quotient = previous // value
        previous, value = value, previous - quotient * value
        before, factor = factor, before - quotient * factor
    return abs(factor)
