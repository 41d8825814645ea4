import mpmath
import numpy as np
import pytest

from theory import InputError, f_MN, f_MN_array


@pytest.mark.parametrize(
    ("M", "N", "digits"),
    [
        (3, 1000, "9.2334134764515857304313365558715093384217401924509"),
        (5, 1000, "13.062240779188070736688742964204867284019356592789"),
        (8, 1000, "18.061636840199069892263354314687161817316525835225"),
        (5, 10**9, "29.153806563742814644484794126288097931205562967694"),
        (5, "1e18", "51.540632615915340814"),
        (5, "10^30", "80.487601338291195026"),
    ],
)
def test_known_values(M, N, digits):
    assert mpmath.nstr(f_MN(M, N, digits=len(digits) - 1), len(digits) - 1) == digits
    assert mpmath.mp.dps == 15


@pytest.mark.parametrize(("M", "exponent"), [(1000, 1000), (1000, 1), (2, 1000)])
def test_the_root_satisfies_mpmaths_own_gamma_function(M, exponent):
    root = f_MN(M, 10**exponent, digits=200)
    with mpmath.workdps(230):
        assert abs(10**exponent * mpmath.gammainc(M - 1, root, regularized=True) - 1) < 1e-195


def test_double_precision():
    M, N = np.array([[2], [5], [1000]]), np.array([1, 2, 1e3, 1e18, 1e300])
    expected = [[float(f_MN(row[0], n)) for n in N] for row in M]
    assert f_MN_array(M, N) == pytest.approx(np.array(expected), rel=1e-13)


@pytest.mark.parametrize("function", [f_MN, f_MN_array])
def test_no_second_stage(function):
    with pytest.raises(InputError, match="no second stage"):
        function(1, 1000)
