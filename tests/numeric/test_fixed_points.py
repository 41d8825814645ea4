import cProfile
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp

import theory
from theory import MModel, PairRule, fixed_points, growth_rate, load_rule
from theory.numeric.field import Field
from theory.numeric.fixed_points.finding import numerical_points
from theory.symbolic.algebra.polynomials import Budget, Ring
from theory.symbolic.algebra.quadratic import possibly_real_roots
from theory.symbolic.typeset.printing import text

RULES = Path(__file__).parents[1] / "data/rules"
EQUAL = {"A": "1/2", "B": "1/2"}


def stretches(point):
    return {each.stability: text(each.condition) for each in point.stretches}


@pytest.mark.parametrize(
    ("r", "rate"), [(0.01, 0.0374068), (1, 0.179114), (3, 0.0144712), (30, 5.7125e-7)]
)
def test_growth_rate(r, rate):
    assert growth_rate(MModel(5, r=r)) == pytest.approx(rate, rel=1e-5)


def test_a_growth_rate_below_double_precision():
    model = MModel(10, r=100)
    assert growth_rate(model) / float(theory.closure(model).slope) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    ("r", "kind"), [(3, "polarized"), ("1/3", "centralized"), (1, "flat"), ("1+1e-12", "polarized")]
)
def test_the_mixed_state(r, kind):
    model = MModel(5, r=r)
    *ends, mixed = fixed_points(model)
    assert [point.stability for point in (*ends, mixed)] == ["stable", "stable", "saddle"]
    assert mixed.kind == kind and sum(value.real > 0 for value in mixed.eigenvalues) == 1
    assert mixed.x[5] == 1 / (2 * sum(model.r**k for k in range(5)))


def test_rejection_adds_to_persuasion_in_the_mixed_state():
    model = MModel(3, rejection=sp.Symbol("rho"))
    mixed = fixed_points(model)[2]
    assert sp.simplify(mixed.x[4] / mixed.x[3] - (model.p + model.rejection) / model.q) == 0
    assert mixed.stability == "saddle"


@pytest.mark.slow
def test_two_hundred_opinions():
    model = MModel(200, r=1000)
    mixed = fixed_points(model)[2]
    assert mixed.stability == "saddle" and mixed.numbers[-1] == pytest.approx(0.4995)
    assert mixed.eigenvalues[0].real * mpmath.mpf(1000) ** 200 == pytest.approx(4 * 199, rel=0.01)
    assert theory.trajectory(model, [400]).x[0, -1] == pytest.approx(0.4995)
    stragglers = theory.f_equation(200).lhs
    N, f = sorted(stragglers.free_symbols, key=str)
    at_root = theory.lambdify([N, f], stragglers)(1000, float(theory.f_MN(200, 1000)))
    assert at_root == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "dimensions"),
    [
        (MModel(3, p=0, q=1), [0, 0, 2, 2, 1]),
        (MModel(3, p=1, q=0), [0, 0, 1]),
        (MModel(2, p=0, q=0), [0, 0, 3]),
        (MModel(1, r=1), [0, 0, 1]),
        (load_rule("voter"), [0, 0, 1]),
    ],
)
def test_families(model, dimensions):
    points = fixed_points(model)
    assert [point.dimension for point in points] == dimensions
    assert {point.stability for point in points} == {"marginal"}
    for point in points:
        at = dict(zip(theory.densities(model), point.x, strict=True)) | model.values
        assert {
            sp.simplify(e.rhs.xreplace(at)) for e in theory.rate_equations(model, grouped=False)
        } == {0}


@pytest.mark.parametrize("seconds", [30, 0])
def test_approximate_majority_in_closed_form_and_by_search(seconds):
    points = fixed_points(load_rule("approximate-majority"), seconds=seconds)
    assert points.complete == bool(seconds)
    assert [point.stability for point in points] == ["stable", "unstable", "stable", "saddle"]
    assert points[3].numbers == pytest.approx([1 / 3] * 3)
    assert bool(points[3].x[0].free_symbols) == bool(seconds)


def test_a_search_says_that_it_may_be_incomplete():
    rule = load_rule("distant-repulsion")
    points = fixed_points(rule, seconds=0)
    assert not points.complete and [p.stability for p in points] == ["stable", "stable", "saddle"]
    assert abs(Field(rule).drift(np.array(points[2].numbers))).max() < 1e-12


def test_a_conserved_quantity():
    rule = PairRule([-1, 0, 1], [((-1, 1), (0, 0)), ((0, 0), (-1, 1))])
    points, x = fixed_points(rule), theory.densities(rule)
    assert points.conserved == (x[1] + 2 * x[2],)
    assert {point.dimension for point in points if point.kind == "mixed"} == {1}


def test_a_centre_is_marginal():
    cycle = PairRule("RPS", [((a, b), (a, a)) for a, b in ("RS", "PR", "SP")])
    assert [point.stability for point in fixed_points(cycle)] == ["saddle"] * 3 + ["marginal"]


def test_a_curve_states_its_range_and_where_its_stability_changes():
    rule = load_rule(RULES / "committed.toml")
    curve, B = fixed_points(rule)[-1], theory.densities(rule)[2]
    assert curve.stability == "varies" and min(curve.numbers) > 0
    assert curve.condition.as_set() == sp.Interval((3 - sp.sqrt(5)) / 2, 1)
    assert [each.stability for each in curve.stretches] == ["saddle", "attracting"]
    assert curve.stretches[0].condition.subs(B, 0.65) and curve.stretches[1].condition.subs(
        B, 0.651
    )
    (change,) = curve.changes
    assert change[3] == pytest.approx(0.097889103770318576, rel=1e-12)  # the naming game's z_c


def test_an_outbreak_needs_enough_susceptibles(cli):
    line = cli("derive fixed-points --json --rule", RULES / "outbreak.toml").json["fixed_points"][2]
    assert line["stability"] == "varies" and line["changes"] == [[0.5, 0, 0.5]]
    assert line["condition"] == "x[S] >= 0 and x[S] <= 1"
    assert line["stretches"] == [
        {"condition": "x[S] < 1/2", "stability": "attracting"},
        {"condition": "x[S] > 1/2", "stability": "unstable"},
    ]
    assert "x[S]/2 - 1/4" in line["eigenvalue_formulas"]


def test_stability_across_a_plane_agrees_with_the_jacobian():
    for rule in (load_rule(RULES / "bounded.toml"), MModel(3, p=0, q=0.5, rejection=0.25)):
        planes = [point for point in fixed_points(rule) if point.dimension == 2]
        assert [point.stability for point in planes] == ["varies"] * 2
        for plane in planes:
            free = [s for s, x in zip(theory.densities(rule), plane.x, strict=True) if s == x]
            for shares in np.random.default_rng(0).dirichlet([0.5] * 3, 20):
                at = dict(zip(free, map(sp.Rational, shares), strict=False))
                x = np.array([density.subs(at) for density in plane.x], float)
                grows = np.linalg.eigvals(Field(rule).jacobian(x)).real.max() > 1e-6
                kinds = {each.stability for each in plane.stretches if each.condition.subs(at)}
                assert kinds == {"saddle" if grows else "attracting"}


@pytest.mark.parametrize("values", [{}, {"g": sp.Symbol("g")}])
def test_a_point_is_listed_with_its_condition_whatever_the_defaults(values):
    points = fixed_points(load_rule(RULES / "endemic.toml").with_values(values))
    healthy, endemic = points
    assert points.complete and text(endemic.x[0]) == "g/b" and text(endemic.condition) == "b > g"
    assert (endemic.exists, endemic.numbers, endemic.stability) == (bool(values), None, "stable")
    assert stretches(healthy) == {"stable": "b < g", "unstable": "b > g"}


def test_a_given_value_leaves_out_what_does_not_exist():
    assert len(fixed_points(load_rule(RULES / "endemic.toml").with_values(b="1/8", g="1/4"))) == 1


@pytest.mark.parametrize(("b", "exists"), [("1/3", False), ("1/4", True)])
def test_a_line_at_special_values(b, exists):
    moves = [("AB", "AA", "a"), ("AB", "BB", "b")]
    moves = [(tuple(pair), tuple(to), chance) for pair, to, chance in moves]
    *_, line = points = fixed_points(PairRule("AB", moves, parameters={"a": "1/4", "b": b}))
    assert len(points) == 3 and points.complete and line.exists == exists
    assert [text(each) for each in line.condition.atoms(sp.Eq)] == ["b = a"]


def test_zeros_are_exact():
    points = fixed_points(load_rule(RULES / "exchange.toml"))
    assert len(points) >= 2
    for point in points:
        assert all(value.imag == 0 for value in point.eigenvalues)
        assert sum(value == 0 for value in point.eigenvalues) >= 2


def test_slow_processes_are_not_zeros():
    changes = [("A", "B", "1/2"), ("B", "C", "1e-20"), ("C", "D", "1e-30"), ("D", "C", "1e-30")]
    rule = PairRule("ABCD", [], spontaneous=changes)
    for (point,) in (fixed_points(rule), numerical_points(rule)):
        assert point.numbers == pytest.approx([0, 0, 0.5, 0.5])
        assert point.eigenvalues == pytest.approx([-2e-30, -1e-20, -0.5], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "rule",
    [
        load_rule("naming-game").with_zealots({"A": 0.05}),
        load_rule("sis").with_noise(0.01),
        MModel(5, r=1).with_zealots({5: 0.2}),
        MModel(3, r=3).with_noise(0.01),
        load_rule("q-voter:6").with_noise(0.14),
        load_rule("majority:3").with_types(EQUAL, contact=0.1),
        load_rule("sis")
        .with_values(b=0.5, g=0.25)
        .with_types(EQUAL, contact=0.2, values={"B": {"b": 0.9}}),
    ],
)
def test_elimination_and_the_search_agree_with_zealots_and_noise(rule):
    field, exact = Field(rule), fixed_points(rule)
    assert exact.complete and len(exact) >= 1
    pairs = zip(
        *(
            sorted(ps, key=lambda p: np.round(p.numbers, 9).tolist())
            for ps in (exact, numerical_points(rule))
        ),
        strict=True,
    )
    for solved, found in pairs:
        assert solved.stability == found.stability
        assert solved.numbers == pytest.approx(found.numbers, rel=1e-10, abs=0)
        assert sum(solved.numbers) == pytest.approx(field.total)
        assert abs(field.drift(np.array(solved.numbers))).max() < 1e-14


def test_the_condition_for_a_pair_of_points_is_their_fold():
    rule = load_rule("approximate-majority").with_values(w=1).with_zealots({"A": "z"})
    _, *pair = fixed_points(rule)
    assert {point.stability for point in pair} == {"stable", "saddle"}
    assert {point.condition.rhs for point in pair} == {1 - sp.sqrt(3) / 2}


def test_a_list_that_holds_only_at_the_defaults_is_not_complete():
    points = fixed_points(load_rule("distant-repulsion"))
    assert not points.complete and "defaults" in points.caveats[0]
    assert [point.stability for point in points] == ["stable", "stable", "saddle"]


def test_the_m_model_in_a_file():
    rule = load_rule(RULES / "m-model-3.toml")
    assert len(fixed_points(rule)) == 3
    assert [p.x for p in fixed_points(rule)] == [p.x for p in fixed_points(MModel(3))]
    assert fixed_points(rule)[2].kind == "flat"
    values = {"p": "3/4", "q": "1/4"}
    ours, built_in = (
        theory.derive("fixed-points", r) for r in (rule.with_values(values), MModel(3, r=3))
    )
    assert ours.steps == built_in.steps and ours.results == built_in.results


@pytest.mark.parametrize("name", ["p", "q"])
def test_a_ladder_whose_default_is_zero(name, tmp_path):
    source = (RULES / "m-model-3.toml").read_text().replace(f'\n{name}="1/2"', f"\n{name}=0")
    (tmp_path / "rule.toml").write_text(source)
    points = fixed_points(load_rule(tmp_path / "rule.toml"))
    built_in = fixed_points(MModel(3, **{"p": "1/2", "q": "1/2", name: 0}))
    families = [p.x for p in built_in if p.dimension]
    assert families and [p.x for p in points if p.dimension] == families


def test_the_same_on_threads_and_under_a_profiler():
    rule = load_rule("naming-game").with_zealots({"A": 0.05})
    for seconds in (6, 0.003, 0):
        alone = fixed_points(rule, seconds=seconds)
        assert len(alone) == 3
        with ThreadPoolExecutor(3) as pool:
            results = list(pool.map(lambda s: fixed_points(rule, seconds=s), [seconds] * 3))
        results.append(cProfile.Profile().runcall(fixed_points, rule, seconds=seconds))
        assert results == [alone] * 4 and pickle.loads(pickle.dumps(alone)) == alone
    assert mpmath.mp.dps == 15


def test_names_in_a_condition_stay_text():
    state, chance = '"""\\N|$', "'''$|\\"
    rule = PairRule(
        [state, "I"],
        [((state, "I"), ("I", "I"), f"`{chance}`"), ((state, "I"), (state, state), "1/4")],
        parameters={chance: None},
    )
    derivation, module = theory.derive("fixed-points", rule), {}
    exec(derivation.python(), module)
    assert (
        f"x[{state}] <= 1" in derivation.text() and "Valid for" in module["fixed_point_3"].__doc__
    )


@pytest.mark.parametrize("M", [2, 4])
def test_two_communities(M):
    """Past 12 densities the eigenvalues are found in doubles."""
    rule = MModel(M, r=1).with_types(EQUAL, contact=0.1)
    points, field = numerical_points(rule), Field(rule)
    assert [point.kind for point in points] == ["consensus"] * 2 + ["mixed"] * 7
    assert sorted(point.stability for point in points) == ["saddle"] * 5 + ["stable"] * 4
    for point in points[2:]:
        jacobian = field.independent().jacobian(field.jacobian(np.array(point.numbers)))
        expected = np.sort(np.linalg.eigvals(jacobian).real)[::-1]
        assert [float(v.real) for v in point.eigenvalues] == pytest.approx(expected, abs=1e-6)


def test_a_density_that_square_roots_cannot_give_is_a_root():
    even, biased = fixed_points(load_rule("q-voter:6").with_noise("eta"))
    assert stretches(even) == {"unstable": "eta < 5/37", "stable": "eta > 5/37"}
    assert sp.degree(biased.root.polynomial, biased.root.unknown) == 6
    assert float(biased.condition.rhs) == pytest.approx(0.150616298744591343, rel=1e-14)
    assert stretches(biased)["unstable"] == "eta > 5/37"


def test_a_symbolic_page_keeps_the_defaults_out_of_its_formulas():
    rule = load_rule("sis").with_zealots({"S": "z"})
    healthy, _ = theory.derive("fixed-points", rule).results["fixed_points"]
    assert healthy["eigenvalues"] == healthy["eigenvalue_formulas"] == ["b - b*z - g"]


@pytest.mark.parametrize(
    ("seconds", "reason"), [(40, "over 400 terms"), (0.05, "time for it ran out")]
)
def test_the_true_reason_for_giving_up(seconds, reason):
    rule = load_rule(RULES / "neutral.toml")
    try:
        points = fixed_points(rule, seconds=seconds)
        assert not points.complete
        (message,) = points.caveats
    except theory.InputError as error:
        message = str(error)
    assert reason in message


@pytest.mark.parametrize(
    ("rule", "count"),
    [
        (load_rule("q-voter:2").with_noise("1/3"), 1),
        (MModel(3, r=1).with_zealots({3: "1/4"}), 2),
    ],
    ids=["pitchfork", "fold"],
)
def test_at_a_bifurcation_the_search_finds_one_marginal_point(rule, count):
    points = numerical_points(rule)
    assert len(points) == count
    assert (points[-1].stability, points[-1].dimension) == ("marginal", 0)


def test_the_faces_of_a_rule_that_looks_at_its_neighbours():
    points = fixed_points(load_rule("nonlinear-voter").with_values(Q=2))
    assert [point.numbers for point in points] == [(1, 0), (0, 1), (0.5, 0.5)]


def test_a_square_root_keeps_its_radicand_whole():
    """Split into √b √(c − a), it would hide which roots lie in the simplex."""
    a, b, c = sp.symbols("a b c", positive=True)
    ring = Ring([a, b, c], Budget(1))
    coefficients = [ring.quotient(each)[0] for each in (a * b - b * c, sp.S.Zero, sp.S.One)]
    roots = possibly_real_roots(ring, coefficients)
    assert set(roots) == {sp.sqrt(b * c - a * b), -sp.sqrt(b * c - a * b)}
