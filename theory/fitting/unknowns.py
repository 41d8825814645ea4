"""What a fit estimates, and how that becomes the parameters and the start of the equations.

A *point* holds the free parameters, and then the odds of each estimated start. All are 0 or more.
Methods take rows of points, real or complex: the derivatives of a likelihood are complex steps.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mc.support.campaign import changed
from mc.support.inputs import InputError
from mc.support.start import StartLike
from theory.fitting.moments import STEP
from theory.fitting.series import Data
from theory.model.arithmetic import quoted, read_expression
from theory.model.comparisons import Comparison
from theory.model.law import parameter
from theory.model.neighbourhood import all_counts, varies
from theory.model.rule import Rule
from theory.numeric.field import Field
from theory.numeric.flow.trajectory import initial_densities
from theory.numeric.gateway import compiled

SPEED = "speed"
Changes = Mapping[float, Mapping[str, Any]]


class Setting(NamedTuple):
    """The equations at some points. The first axis runs over the points."""

    #: The parameters of the `Field`, and the speed, in each period of the campaign.
    theta: np.ndarray
    speed: np.ndarray
    #: The share of each group of zealots, and of the free agents of each type.
    zealots: np.ndarray
    totals: np.ndarray


class Steps(NamedTuple):
    """The complex steps that give the derivatives by all the unknowns."""

    #: For each step, a mask of the unknowns that it moves; and for each unknown, its step.
    moves: np.ndarray
    of_unknown: np.ndarray
    #: For each unknown, a mask of the rows of the data on which it bears.
    rows: np.ndarray

    def taken_from(self, point: np.ndarray) -> np.ndarray:
        return point + 1j * STEP * self.moves

    def derivatives(self, values: np.ndarray) -> np.ndarray:
        """By unknown and row, from values by step and row. Further axes stay as they are."""
        return (values.imag[self.of_unknown].T * self.rows.T).T / STEP


class Unknowns:
    """The free parameters of a rule under a campaign, and the starts of polls."""

    def __init__(
        self,
        rule: Rule,
        data: Data,
        free: Sequence[str],
        speed: Fraction | None,
        start: StartLike | None,
        changes: Changes,
    ) -> None:
        self.given, self.data, self.free = rule, data, list(free)
        self._speed, self._start, self.changes = speed, start, dict(sorted(changes.items()))
        changing = [name for values in changes.values() for name in values]
        names = [name for name in dict.fromkeys([*free, *changing]) if rule.has_parameter(name)]
        self._check_names(names, changing)
        amounts = zip(rule.law.zealots, rule.zealots, strict=True)
        #: The free parameters that are shares of zealots, and whether each was given as a count.
        self.zealots = {
            group.share.name: isinstance(amount, int)
            for group, (_, amount) in amounts
            if group.share.name in free
        }
        #: The rule sized for N, without its free zealots.
        self.rule = self._sized()
        self.field = Field(self.rule, names)
        self._names, self._symbols = names, [parameter(name) for name in free]
        self._periods = self._values_by_period()
        self._shares, self._odds = self._starts()
        self.size = len(free) + len(self._odds)
        self.high, self._margins = self._limits()

    def under(self, changes: Changes) -> "Unknowns":
        """The same unknowns with more changes."""
        merged = {time: dict(values) for time, values in self.changes.items()}
        for time, values in changes.items():
            merged[time] = merged.get(time, {}) | dict(values)
        return Unknowns(self.given, self.data, self.free, self._speed, self._start, merged)

    def for_first_polls(self) -> "Unknowns":
        """The same unknowns, for the first fifth of each series of polls, and at least four."""
        data = self.data
        series = map(data.rows_of, range(len(data.names)))
        kept = np.concatenate([rows[: max(4, len(rows) // 5)] for rows in series])
        by_row = ("series", "t", "counts", "sizes", "has_rest")
        early = replace(data, **{name: getattr(data, name)[kept] for name in by_row})
        return Unknowns(self.given, early, self.free, self._speed, self._start, self.changes)

    @cached_property
    def steps(self) -> Steps:
        """The starts of two series share no row of the data, so one step can move both."""
        series, count = self._odds[:, 0], len(self.free)
        within = np.arange(len(series)) - series.searchsorted(series)
        of_unknown = np.append(np.arange(count), count + within)
        moves = np.arange(of_unknown.max(initial=0) + 1)[:, None] == of_unknown
        everywhere = np.ones((count, len(self.data.t)), bool)
        return Steps(
            moves, of_unknown, np.vstack([everywhere, series[:, None] == self.data.series])
        )

    # From points to equations

    def setting(self, points: np.ndarray) -> Setting:
        values = _rows(self._setting, points[:, : len(self.free)])
        periods, width = len(self._periods), len(self._names) + 1
        by_period = values[:, : periods * width].reshape(len(points), periods, width)
        shares, groups = values[:, periods * width :], len(self.rule.zealots)
        return Setting(by_period[..., :-1], by_period[..., -1], *np.split(shares, [groups], axis=1))

    def starts(self, points: np.ndarray, setting: Setting) -> np.ndarray:
        """The densities at the first row of each series of polls."""
        weights = np.tile(self._shares, (len(points), 1, 1)).astype(points.dtype)
        weights[:, *self._odds.T] = points[:, len(self.free) :]
        return self.on_totals(weights, setting)

    def on_totals(self, x: np.ndarray, setting: Setting) -> np.ndarray:
        """Densities by point and stretch, scaled so that each type has its total."""
        blocks = self.blocks
        return x * ((setting.totals[:, None] / (x @ blocks.T + 1e-200)) @ blocks)

    @cached_property
    def blocks(self) -> np.ndarray:
        """For each type, a row with 1 at its densities."""
        width = len(self.rule.plain_states)
        return np.eye(len(self.rule.states) // width).repeat(width, axis=1)

    @cached_property
    def zealots_at(self) -> np.ndarray:
        """For each group of zealots, a row with 1 at its state."""
        return np.eye(len(self.rule.states))[[group.state for group in self.rule.law.zealots]]

    def margins(self, points: np.ndarray) -> np.ndarray:
        """What must not be negative if the probabilities are to lie from 0 to 1."""
        return _rows(self._margins, points[:, : len(self.free)])

    def is_valid(self, points: np.ndarray) -> np.ndarray:
        within = ((points >= 0) & (points <= self.high)).all(axis=1)
        return np.asarray(within & (self.margins(points) >= -1e-7).all(axis=1))

    def rule_at(self, point: np.ndarray) -> Rule:
        """The rule before any change, with this point's values."""
        values = {}
        for name, value in zip(self.free, point.tolist(), strict=False):
            if name in self._names:
                values[name] = Fraction(f"{value:.12g}")
        try:
            return self.rule.with_values(values)
        except InputError:  # probabilities that add up to 1 were rounded to a little more
            return self.rule.with_values({k: v * Fraction("0.999999") for k, v in values.items()})

    # Where a search begins

    @cached_property
    def typical(self) -> np.ndarray:
        """The size that each unknown may well have."""
        low, high = self._ranges
        return np.sqrt(low * high)

    def candidates(self, count: int) -> np.ndarray:
        """Valid points: first that of the given values, then a Latin hypercube of logarithms."""
        low, high = self._ranges
        strata = np.tile((np.arange(count) + 0.5) / count, (self.size, 1))
        points = low * (high / low) ** np.random.default_rng(0).permuted(strata, axis=1).T
        given = self.typical.copy()
        for k, name in enumerate(self.free):
            if (value := self._given_value(name)) is not None and 0 < value <= self.high[k]:
                given[k] = value
        points = np.vstack([given, points]).clip(max=self.high)
        if not (valid := self.is_valid(points)).any():
            raise InputError(
                "no values of the free parameters were found at which all probabilities lie from 0 "
                "to 1; give the parameters such values to start from, and check `change=`"
            )
        return points[valid]

    @cached_property
    def _ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """Likely ranges. In the time of the data, from a fraction of an event to many happen."""
        span = self.data.span or 1.0
        slowest = 1.0 if SPEED in self.free else 0.3 / (span * float(self._speed or 1))
        ranges = []
        for name, most in zip(self.free, self.high.tolist(), strict=False):
            if name == SPEED:
                ranges.append((0.3 / span, 100 / span))
            elif most < math.inf:
                ranges.append((min(0.02, slowest) * most or 1e-9, 0.95 * most or 1e-9))
            else:
                ranges.append((0.1, 10))
        ranges += [(odds, odds) for odds in self._shares[*self._odds.T]]
        low, high = np.array(ranges).reshape(-1, 2).T
        return low, high

    # How it is put together

    def _check_names(self, names: list[str], changing: list[str]) -> None:
        rule, free = self.given, self.free
        if rule.has_parameter(SPEED):
            raise InputError(
                "in a fit, speed is the rate of the clock; rename the rule's parameter"
            )
        if repeated := [name for name in free if free.count(name) > 1]:
            raise InputError(f"`free=` names {repeated[0]} twice; name it once")
        values = [str(value) for each in self.changes.values() for value in each.values()]
        new = [name for name in free if not any(name in value for value in values)]
        if unknown := [name for name in [*new, *changing] if name not in [*names, SPEED]]:
            choices = ", ".join([*rule.parameter_names, SPEED])
            raise InputError(f"the rule has no parameter {quoted(unknown[0])}; use {choices}")
        is_ratio = "r" in names and parameter("r") not in rule.law.parameters
        if is_ratio and {"p", "q"} & set(names):
            raise InputError("r sets both p and q; free and change either r, or p and q")
        shares = {share.name for share in rule.variation.types.values() if share}
        if self.data.observed == "census" and (counted := shares & set(free)):
            raise InputError(f"a census needs the size of each type; give {min(counted)} a value")

    def _sized(self) -> Rule:
        rule, N = self.given.with_values(dict.fromkeys(self.zealots, 0)), self.data.common_N
        shares = {share.name for share in rule.variation.types.values() if share}
        if N and not shares & set(self.free):
            return rule.sized(N)
        if any(self.zealots.values()):
            self.given.require_shares()
        # A start is read type by type, which needs some value for each free share.
        unset = shares & set(self.free) & set(rule.unset)
        return rule.with_values(dict.fromkeys(unset, Fraction(1, 2 * len(rule.types) or 1)))

    def _given_value(self, name: str) -> sp.Expr | None:
        if name == SPEED:
            return sp.S(self._speed or 1)
        owner, _, plain = name.rpartition(":")
        own = self.rule.variation.own_values_of(owner).get(plain)
        value = self.given.values.get(parameter(plain)) if own is None else own
        if value is None and self.rule.base.has_parameter(plain):
            value = getattr(self.rule.base, plain, None)  # such as the M-model's r, which is p/q
        return value if isinstance(value, sp.Expr) and value.is_Rational else None

    def formula(self, text: Any) -> sp.Expr:
        """A number, or a formula in the parameters as they are before any change."""
        names = [*self.given.parameter_names, *self._names, *self.free, SPEED]
        formula = read_expression(str(text), {name: parameter(name) for name in names})
        fixed = {s: self._given_value(s.name) for s in formula.free_symbols - set(self._symbols)}
        if missing := sorted(symbol.name for symbol, value in fixed.items() if value is None):
            raise InputError(f"{missing[0]} has no value of its own; give it one, or make it free")
        return sp.S(formula.xreplace(fixed))

    def _values_by_period(self) -> list[dict[sp.Symbol, sp.Expr]]:
        """The field's parameters and the speed, as formulas in the free parameters."""
        periods = [{parameter(name): self.formula(f"`{name}`") for name in [*self._names, SPEED]}]
        rule = self.field.rule
        for time, values in self.changes.items():
            try:
                new = {name: self.formula(value) for name, value in values.items()}
                if new.get(SPEED, sp.S.One).is_negative:
                    raise InputError("the speed must be 0 or more")
                rule = changed(rule, {k: value for k, value in new.items() if k != SPEED})
            except InputError as error:
                raise InputError(f"the change at {self.data.clock.shown(time)}: {error}") from None
            periods.append(periods[-1] | {parameter(k): value for k, value in new.items()})
        return periods

    @cached_property
    def _setting(self) -> Any:
        law, values = self.field.rule.law, self.field.rule.values
        totals = [block.total for block in law.free_blocks]
        shares = [*(group.share for group in law.zealots), *totals]
        shares = [sp.S(share.xreplace(values)).xreplace(self._periods[0]) for share in shares]
        by_period = [value for period in self._periods for value in period.values()]
        return compiled(self._symbols, [*by_period, *shares], "numpy")

    def _starts(self) -> tuple[np.ndarray, np.ndarray]:
        """Weights by series and state, and the cells among them that are estimated.

        An estimated start is given by the odds of each state against its type's largest.
        """
        data, states = self.data, len(self.rule.states)
        shares, odds = np.ones((len(data.names), states)), []
        if data.observed == "poll" and self._start is not None:
            shares[:] = np.array(initial_densities(self.rule, self._start, None)[1], float)
        elif data.observed == "poll":
            for series, own in enumerate(shares):
                first = data.counts[data.rows_of(series)[0]]
                typical = np.nansum(first) / max(np.isfinite(first).sum(), 1)
                own[:] = (np.nan_to_num(first, nan=typical) + 0.5) @ data.observation(states)
                for block in map(np.flatnonzero, self.blocks):
                    largest = block[own[block].argmax()]
                    own[block] /= own[largest]
                    odds += [(series, k) for k in block if k != largest]
        return shares, np.array(odds, np.intp).reshape(-1, 2)

    def _limits(self) -> tuple[np.ndarray, Any]:
        """Each unknown's upper bound, and the margins that no such bound expresses."""
        high, margins = np.full(self.size, math.inf), []
        conditions = _conditions(self.field.rule) | _conditions(self.field.rule.base)
        for formula in {sp.S(c.xreplace(period)) for c in conditions for period in self._periods}:
            symbols = sorted(formula.free_symbols, key=str)
            if not symbols or sp.together(formula).is_nonnegative:
                continue
            slope = formula.diff(symbols[0])
            if len(symbols) == 1 and slope.is_number and slope < 0:
                k = self._symbols.index(symbols[0])
                high[k] = min(high[k], float(-formula.xreplace({symbols[0]: 0}) / slope))
            else:
                margins.append(formula)
        for k, symbol in enumerate(self._symbols):
            self._require_smooth(symbol)
            if high[k] == math.inf and any(f.diff(symbol) == -1 for f in margins):
                high[k] = 1  # it is one of several probabilities or shares in a sum
        for group in self.rule.law.zealots:
            if group.share.name in self.free and self.data.observed == "census":
                column = self.data.counts[:, group.state % len(self.data.columns)]
                shares = [counts[group.state] / counts.sum() for counts in self.data.known.values()]
                k = self.free.index(group.share.name)
                high[k] = np.nanmin([high[k], *shares, *(column / self.data.sizes)])
        return high, compiled(self._symbols, sorted(margins, key=str), "numpy")

    def _require_smooth(self, symbol: sp.Symbol) -> None:
        for probability in self.field.rule.probabilities.values():
            if any(comparison.has(symbol) for comparison in probability.atoms(Comparison)):
                raise InputError(
                    f"{symbol} stands in a comparison, so the likelihood jumps with it; fit the "
                    "other parameters at several of its values, and compare their AIC"
                )


def _conditions(rule: Rule) -> set[sp.Expr]:
    """What must not be negative. A neighbourhood is tried at a grid of shares."""
    law, roles = rule.law, rule.variation.roles
    formulas = [*law.probabilities, *(1 - total for total in law.acting_probabilities)]
    formulas += [block.total for block in law.free_blocks]
    formulas += [1 - symbol for symbol, role in roles.items() if role in ("the noise", "a contact")]
    found = set()
    for formula in {sp.S(formula.xreplace(rule.values)) for formula in formulas}:
        if varies(formula):
            grid = all_counts(2, len(law.plain_states)).tolist()
            found |= {sp.S(formula.xreplace(law.neighbours.at(counts))) for counts in grid}
        else:
            found.add(formula)
    return found


def _rows(function: Any, arguments: np.ndarray) -> np.ndarray:
    """The values of a compiled function, some of which are constants, for rows of arguments."""
    values = function(*arguments.T)
    rows = np.empty((len(arguments), len(values)), arguments.dtype)
    for column, value in zip(rows.T, values, strict=True):
        column[:] = value
    return rows
