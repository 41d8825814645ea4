import pytest

import theory
from theory import InputError, MModel, load_rule, tipping_point
from theory.precision import decimal, working


@pytest.mark.parametrize(
    ("r", "digits"),
    [
        ("1/3", "0.194995046631332379489511607864"),
        (1, "0.326446776523589991099522866278"),
        (3, "0.377889739431596252563628037545"),
    ],
)
def test_known_values_wherever_and_however_the_zealots_are_given(r, digits):
    model = MModel(5, r=r)
    for rule in (model, model.with_zealots({5: "share"}), model.with_zealots({-5: 7})):
        assert decimal(tipping_point(rule, digits=30), 30) == digits


def test_published_values():
    with working(120) as mp:
        z = mp.mpf(tipping_point(load_rule("naming-game"), digits=100))  # Xie et al. 2011
        assert abs(2 * z**3 + 3 * z**2 + 204 * z - 20) < 1e-99
        z = tipping_point(load_rule("approximate-majority"), digits=100)  # Marvel et al. 2012
        assert decimal(z, 100) == decimal(1 - mp.sqrt(3) / 2, 100)


@pytest.mark.parametrize("r", ["1e-60", "1/3", "1e60"])
def test_two_opinions_a_side_against_the_radicals(r):
    with working(300) as mp:
        x = mp.mpf(1) / 3 if r == "1/3" else mp.mpf(r)
        expected = x * (1 + 2 * x - 2 * mp.sqrt(x * (1 + x)))
        assert decimal(tipping_point(MModel(2, r=r), digits=50), 50) == decimal(expected, 50)


def test_a_ladder_agrees_with_continuation():
    rule = MModel(3, p=0.2, q=0.3, rejection=0.2).with_zealots({3: "z"})
    (fold,) = theory.branches(rule, z=(0, 0.5), digits=20).bifurcations
    assert decimal(tipping_point(rule, digits=20), 20) == fold.decimal


def test_opposed_zealots_raise_it_and_noise_lowers_it():
    model = MModel(2, r=1)
    opposed = model.with_zealots({2: "z", -2: 0.05})
    assert tipping_point(model.with_noise(0.05)) < tipping_point(model) < tipping_point(opposed)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (MModel(1, r=1), "no tipping point"),
        (MModel(3, r=0), "no tipping point"),
        (MModel(2, r=1).with_noise(0.3), "no tipping point"),
        (MModel(2), "no value"),
        (load_rule("sis"), "say where the zealots are"),
        (MModel(2, r=1).with_zealots({2: 0.1, -2: 0.1}), "one group"),
    ],
)
def test_refusals(rule, message):
    with pytest.raises(InputError, match=message):
        tipping_point(rule)
