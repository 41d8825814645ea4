"""Pseudo-arclength continuation (Keller 1977), for any curve that equations define.

A step goes along the tangent, bent as the curve was just before, and Newton's method returns to the
curve within the plane across it.
Branches of fixed points and curves of bifurcations differ only in their equations, and in what they
watch on the way.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy.linalg import lstsq

from mc.support.progress import Stage, stage

#: A curve that stops this near another, or an end of an axis, ends there.
NEAR = 2e-3
#: Rounding may stop it earlier, by so many times the uncertainty of its last point.
UNCERTAINTIES = 30
#: The relative error of a sum of a few doubles.
ROUNDING = 8 * np.finfo(float).eps
#: A change in a density is measured against that density, or against this if it is smaller.
LEAST_UNIT = 1e-10
#: Past so many unknowns, equations are made independent and solved by elimination, which is faster.
MOST_FOR_LEAST_SQUARES = 60
_GROWTH = 1.5  # of the step, after one that succeeded
_NEWTON_STEPS = 8
_LONGEST_CORRECTION = 0.2
_SHARPEST_KINK = 1.5  # radians
_SHORTEST_LOOP = 10  # steps


@dataclass(frozen=True, eq=False)
class CurvePoint:
    position: np.ndarray
    tangent: np.ndarray
    #: How far rounding may have moved the position.
    uncertainty: float

    @property
    def reach(self) -> float:
        """A curve that stops within this distance of another ends on it."""
        return NEAR + UNCERTAINTIES * self.uncertainty


Point = TypeVar("Point", bound=CurvePoint)


class EndOfCurve(Exception):
    """The last point that was accepted ends the curve."""


class Curve(ABC, Generic[Point]):
    """A subclass gives the equations, through `corrected`."""

    longest_step = 0.02
    shortest_step: Any = 1e-8
    most_steps = 5000
    #: By how many radians the tangent may turn in one step.
    turn = 0.15
    #: The coordinates that run from 0 to 1. The curve ends where one of them does.
    bounded: tuple[int, ...] = ()
    #: The coordinates that count in lengths and angles.
    measured = slice(None)
    may_have_kinks = False

    @abstractmethod
    def corrected(self, guess: np.ndarray, normal: np.ndarray, near: Point) -> Point | None:
        """The curve's point on the plane through `guess`, with its tangent on the side of `normal`.

        None if Newton's method does not find it at once. `near` is a point close by.
        """

    def accepted(self, points: list[Point], new: Point, length: float) -> Point | None:
        """The point to go on from, or None to try a shorter step. It may raise `EndOfCurve`."""
        return new

    def next_step(self, last: Point, new: Point, length: float) -> float:
        return min(_GROWTH * length, self.longest_step)

    def closing(self, first: Point, last: Point) -> Point:
        """The first point again, as the last of a loop."""
        return first

    def follow(self, first: Point) -> list[Point]:
        """The whole curve through a point, in the order of its tangent."""
        ahead, is_loop = self.walk(first)
        if is_loop:
            return ahead
        behind, _ = self.walk(replace(first, tangent=-first.tangent))
        return [*(replace(each, tangent=-each.tangent) for each in behind[:0:-1]), *ahead]

    def walk(self, first: Point) -> tuple[list[Point], bool]:
        """The points ahead of one, and whether they return to it."""
        with stage("steps along a curve") as steps:
            return self._walk(first, steps)

    def _walk(self, first: Point, steps: Stage) -> tuple[list[Point], bool]:
        points, length = [first], self.longest_step / 4
        while length >= self.shortest_step and len(points) < self.most_steps:
            steps.done = len(points)
            last, closes = points[-1], self._closes_loop(points, length)
            new = self.closing(first, last) if closes else self.step(points, length)
            try:
                new = new and self.accepted(points, new, length)
            except EndOfCurve:
                break
            if new is None:
                length /= 2
                continue
            if self._length(new.position - last.position) < self.shortest_step / 10:
                break  # it began on an edge, facing out
            points.append(new)
            if closes:
                return points, True
            if self._is_on_edge(new) and not self._is_on_edge(last):
                break
            length = self.next_step(last, new, length)
        return points, False

    def step(self, points: list[Point], length: float) -> Point | None:
        """The point so far past the last, or on the edge before that; None if it bends too much."""
        last = points[-1]
        guess, normal, edge = last.position + length * last.tangent, last.tangent, None
        for k in self.bounded:
            if not 0 <= guess[k] <= 1 and abs(last.tangent[k]) > self.shortest_step:
                edge, end = k, float(guess[k] > 1)
                guess = guess + (end - guess[k]) / last.tangent[k] * last.tangent
                guess[k], normal = end, np.eye(len(guess))[k] * np.sign(last.tangent[k])
        is_bent = edge is None and len(points) > 1
        start = self.on_cubic(points[-2], last, length) if is_bent else guess
        new = self.corrected(start, normal, last)
        if new is None:
            return None
        if edge is not None:
            new.position[edge] = guess[edge]
        miss = self._length(new.position - guess) - 1e-11 - last.uncertainty
        # A turn that does not shrink with the step is a kink, as min and abs make.
        is_kink = self.may_have_kinks and length < 10 * self.shortest_step
        turn = _SHARPEST_KINK if is_kink else self.turn
        is_straight = new.tangent[self.measured] @ last.tangent[self.measured] > math.cos(turn)
        return new if is_straight and miss <= math.tan(turn) * length else None

    def on_cubic(self, first: Point, last: Point, ahead: float) -> np.ndarray:
        """A good guess of the position so far along the last point's tangent, or behind it.

        It is on Hermite's cubic through both points, unless that bends more than the curve may.
        """
        straight, normal = last.position + ahead * last.tangent, last.tangent[self.measured]
        back = first.position - last.position
        behind, slope = back[self.measured] @ normal, first.tangent[self.measured] @ normal
        if not behind or slope < math.cos(self.turn):
            return straight
        # How far the first point lies off the tangent, and how fast that grows, per `behind`.
        off, growth = back - behind * last.tangent, behind * (first.tangent / slope - last.tangent)
        part = ahead / behind
        bend = part**2 * ((3 - 2 * part) * off + (part - 1) * growth)
        return straight + bend if self._length(bend) < self.turn * abs(ahead) else straight

    def _length(self, vector: np.ndarray) -> Any:
        return (vector[self.measured] @ vector[self.measured]) ** 0.5

    def _is_on_edge(self, point: Point) -> bool:
        return any(point.position[k] in (0, 1) for k in self.bounded)

    def _closes_loop(self, points: list[Point], length: float) -> bool:
        """Whether the first point lies straight ahead of the last, within one step."""
        home = points[0].position - points[-1].position
        ahead = home[self.measured] @ points[-1].tangent[self.measured]
        return len(points) >= _SHORTEST_LOOP and self._length(home) <= min(length, 1.01 * ahead)


class Linearized(NamedTuple):
    """Equations near a position, scaled so that small densities and slow rates count alike."""

    residual: np.ndarray
    #: The residual's derivatives along the columns of `basis`. The largest in a row is about 1.
    #: With more rows than unknowns, some follow from the others, and least squares solves it.
    matrix: np.ndarray
    #: Changes of the position, in which each density changes in proportion to its size.
    basis: np.ndarray
    #: The rounding error of each residual.
    error: np.ndarray
    #: The drift's Jacobian in all the unknowns, not scaled, and the rates that cancel in it.
    jacobian: np.ndarray
    fastest: float = 0

    @property
    def _is_large(self) -> bool:
        rows, columns = self.matrix.shape
        return rows == columns - 1 > MOST_FOR_LEAST_SQUARES

    def newton_step(self, normal: np.ndarray, offset: np.ndarray) -> tuple[np.ndarray, bool]:
        """One Newton step for a position that is `offset` from a plane, and if it has converged."""
        across = normal @ self.basis
        weight = 1 / max(abs(across).max(), 1e-300)
        matrix = np.concatenate([self.matrix, [weight * across]])
        misses = np.concatenate([self.residual, [weight * normal @ offset]])
        if self._is_large:
            step = self.basis @ np.linalg.solve(matrix, misses)
        else:
            cut = np.finfo(float).eps * len(matrix)
            solved = lstsq(matrix, misses, cut, check_finite=False, lapack_driver="gelsy")
            step = self.basis @ solved[0]
        size = abs(step).max()
        # Where a slow process hides under fast ones, rounding keeps the steps from vanishing.
        is_rounding = size < 1e-4 and (abs(self.residual) <= self.error).all()
        if self._is_large:  # the error that is left is the step's square, and steps are dear
            return step, bool(is_rounding or size < 1e-7)
        return step, bool(is_rounding or (size < 1e-10 and abs(self.residual).max() < 1e-8))

    def tangent(self, forward: np.ndarray) -> tuple[np.ndarray, float]:
        """The curve's direction, on the side of `forward`, and how far rounding may move it."""
        if self._is_large:
            matrix = np.vstack([self.matrix, forward @ self.basis])
            direction = self.basis @ np.linalg.solve(matrix, np.eye(1, len(matrix))[0, ::-1])
            return direction / np.linalg.norm(direction), 0
        left, singular_values, right = np.linalg.svd(self.matrix)
        direction = self.basis @ right[-1]
        direction /= np.copysign(np.linalg.norm(direction), direction @ forward)
        rank = len(right) - 1
        inverse = right[:rank].T / np.maximum(singular_values[:rank], 1e-100) @ left[:, :rank].T
        shifts = self.basis @ inverse
        across = shifts - np.outer(direction, direction @ shifts)
        return direction, float((abs(across) @ self.error).max())


def onto_curve(
    linearized: Callable[[np.ndarray], Linearized],
    guess: np.ndarray,
    normal: np.ndarray,
    classes: np.ndarray,
    is_allowed: Callable[[np.ndarray], bool],
) -> tuple[np.ndarray, Linearized] | None:
    """Newton's method within the plane through `guess`: its last position and linearization.

    The columns of `classes` mark coordinates that are held equal. It gives up after a few steps,
    since a shorter step along the curve is the better remedy.
    """
    position = classes @ (guess @ classes / classes.sum(axis=0))
    for _ in range(_NEWTON_STEPS):
        try:
            here = linearized(position)
            step, has_converged = here.newton_step(normal, position - guess)
        except np.linalg.LinAlgError:
            return None
        position = position - step
        if not (abs(step).max() < _LONGEST_CORRECTION and is_allowed(position)):
            return None
        if has_converged:
            return position, here
    return None
