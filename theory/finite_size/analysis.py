"""From a sweep to a critical point and its exponents, or to the growth of a time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mc.support.caveats import warn_of
from mc.support.inputs import InputError
from theory.finite_size import crossing
from theory.finite_size.collapse import Collapse, fit_collapse
from theory.finite_size.curves import Curves, read_curves, settled
from theory.finite_size.growth import fit_growth, read_times
from theory.finite_size.result import Scaling
from theory.finite_size.selection import Selection, must_choose, select
from theory.finite_size.tricritical import with_crossover
from theory.sweep.rows import read_sweep

_LIKE_THE_VOLUME = (
    0.9  # an exponent in N that is hard to tell from the 1 of a first-order transition
)


def scaling(
    sweep: Any,
    *,
    where: Mapping[str, Any] | None = None,
    sizes: Iterable[Any] | None = None,
    between: Sequence[Any] | None = None,
) -> Scaling:
    """Finite-size scaling of a sweep over three sizes or more.

    For an order parameter it fits U = Ũ(x), ⟨|m|⟩ = L^(−β/ν) m̃(x) and χ = L^(γ/ν) χ̃(x), with
    x = (η − η_c) L^(1/ν). L is the side of a lattice, and otherwise N. For times it finds whether
    they grow as N^α, as ln N or exponentially. Errors cover the sampling and the drift with size.

    Args:
        sweep: the file of `run_sweep`, its rows, or a DataFrame with their columns.
        where: the values of all but one of the parameters that vary, as in {"M": 2}; for times, of
            all of them.
        sizes: the values of L to use; by default all.
        between: the range of the parameter to use, as in (0.3, 0.4); by default all of it. Points
            too far from the transition for the scaling forms are left out in any case.

    Returns:
        `critical`, `binder` and `exponents`, or for times `growth` and `exponents["time"]`. Each
        number has a `value` and its standard error `se`.

    Raises:
        InputError: if there are too few sizes, the Binder cumulants do not cross, the transition
            looks first-order, or no law of growth stands out. It says what to sweep next.

    >>> rows = [{"N": N, "tau": 3 * N**2 + 50, "tau_se": N**2 / 100} for N in (10, 20, 40, 80)]
    >>> found = scaling(rows)
    >>> found.growth, round(found.exponents["time"].value, 1)
    ('power', 2.0)
    """
    if not isinstance(where or {}, Mapping):
        raise InputError("give `where=` as {parameter: value}")
    chosen = select(read_sweep(sweep), where, sizes, between)
    has_times = (
        chosen.rows.has("tau") or chosen.rows.has("log10_tau") or chosen.rows.has("unfinished")
    )
    if not (has_times or chosen.rows.has("binder")):
        raise InputError(
            "the sweep has neither times nor Binder cumulants; see its `note` column, or for a "
            "rule without signed states sweep with `order_parameter=`"
        )
    chosen.require_sizes()
    return warn_of(_of_order(chosen) if chosen.rows.has("binder") else _of_times(chosen))


def _of_order(chosen: Selection) -> Scaling:
    curves = read_curves(chosen)
    crossing.require_no_first_order(curves, chosen.size_name)
    curves, caveats = settled(curves, chosen)
    try:
        collapse = fit_collapse(curves, crossing.find_crossing(curves))
        _require_a_critical_point(collapse, curves, chosen)
    except InputError as refusal:
        if not caveats:
            raise
        raise InputError(f"{caveats[0]}. The other points do not suffice") from refusal
    if chosen.is_mean_field:
        collapse, crossover = with_crossover(collapse, curves)
        caveats += crossover
    exponents = dict(collapse.estimates)
    critical, binder = exponents.pop("critical"), exponents.pop("binder")
    return Scaling(
        chosen.subject,
        tuple(map(round, curves[collapse.is_fitted].sizes)),
        chosen.size_name,
        exponents,
        curves.name,
        critical,
        binder,
        collapse.misfit,
        caveats=(*caveats, *chosen.caveats),
        data=curves,
        is_fitted=collapse.is_fitted,
    )


def _require_a_critical_point(collapse: Collapse, curves: Curves, chosen: Selection) -> None:
    critical, inverse_nu = collapse.estimates["critical"], collapse.estimates["inverse_nu"]
    low, high = curves.value.min(), curves.value.max()
    if not inverse_nu.value > 1.5 * inverse_nu.se:
        raise InputError(
            f"the Binder cumulants cross, but these points do not fix how they steepen with the "
            f"size; sweep with more `runs=`, or add larger sizes with {chosen.larger_sizes(2)}"
        )
    reach = (high - low) / 4
    near = max(critical.value - reach, low / 2), max(critical.value, low) + reach
    if not low <= critical.value <= high:
        raise InputError(
            f"the crossing drifts with the size, to about {curves.name} = {critical.value:.3g}, "
            f"outside the sweep; add {crossing.values_between(curves.name, *near)}"
        )
    volume = _LIKE_THE_VOLUME * (2 if chosen.is_lattice else 1)
    if min(inverse_nu.value, collapse.estimates["gamma_over_nu"].value) > volume:
        raise crossing.first_order(curves, "χ and the slope of U grow about as N does", *near)


def _of_times(chosen: Selection) -> Scaling:
    if chosen.parameter:
        raise must_choose(chosen, chosen.parameter, f"{chosen.parameter} varies")
    times, caveats = read_times(chosen)
    growth = fit_growth(times, chosen.larger_sizes(3))
    is_power = growth.law == "power"
    return Scaling(
        chosen.subject,
        tuple(map(round, times.N)),
        "N",
        {"time": growth.rate} if is_power and growth.rate else {},
        growth=growth.law,
        coefficient=None if is_power else growth.rate,
        caveats=(*caveats, *growth.caveats, *chosen.caveats),
        data=times,
    )
