import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import modfresnelm

from mustard.tracing.transition import generalised_fresnel, transition, two_edge_transition
from mustard.tracing.utd import _transition_root


@pytest.mark.parametrize("root", [0.003, 0.4, 1.1, 3.0, 5.99, 6.01, 40.0])
def test_the_transition_function_is_the_fresnel_integral(root):
    expected = 2j * root * np.exp(1j * root**2) * modfresnelm(root)[0]
    assert transition(root) == pytest.approx(expected, abs=3e-5)
    assert transition(-root) == pytest.approx(np.conj(expected), abs=3e-5)


@pytest.mark.parametrize("across", [0.01, 0.3, 1.0, 4.0])
@pytest.mark.parametrize("along", [0.01, 0.3, 1.0, 4.0])
def test_a_corner_s_transition_is_close_to_the_generalised_fresnel_integral(across, along):
    """Both as fractions of the ray whose boundary it is."""
    slope = np.exp(-0.25j * np.pi)

    def integrand(t):
        return across * np.exp(1j * along**2 - 1j * (along + slope * t) ** 2) / (across**2 + (along + slope * t) ** 2)

    exact = slope * quad(integrand, 0, 8, complex_func=True, points=[0.01, 0.1])[0] / (2 * np.pi)
    tail = np.exp(1j * along**2) * modfresnelm(along)[0]
    ours = across / (across**2 + along**2) * tail * transition(_transition_root(across, along)) / (2 * np.pi)
    assert ours == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("x", [0.01, 0.8, 2.49, 2.51, 9.0])
@pytest.mark.parametrize("y", [0.02, 1.0, 7.0])
def test_the_generalised_fresnel_integral_is_what_quadrature_gives(x, y):
    slope = np.exp(-0.25j * np.pi)

    def integrand(t):
        return y * np.exp(1j * x**2 - 1j * (x + slope * t) ** 2) / (y**2 + (x + slope * t) ** 2)

    exact = slope * quad(integrand, 0, 8, complex_func=True, points=[0.01, 0.1])[0] / (2 * np.pi)
    assert generalised_fresnel(x, y) == pytest.approx(exact, abs=2e-5)
    assert generalised_fresnel(-x, y) == generalised_fresnel(x, -y) == -generalised_fresnel(x, y)


@pytest.mark.parametrize(("a", "b"), [(0.1, 0.3), (-1.0, 2.0), (4.0, -0.5)])
def test_two_edges_far_apart_have_the_product_of_their_transitions(a, b):
    assert two_edge_transition(a, b, 0.0) == pytest.approx(transition(abs(a)) * transition(abs(b)), abs=1e-3)
