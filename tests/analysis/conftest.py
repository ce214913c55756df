import pytest

import ecopde


@pytest.fixture
def model():
    """A model from equations given as keywords."""

    def build(parameters=None, /, **equations):
        return ecopde.Model(equations, parameters=parameters)

    return build


@pytest.fixture
def digits():
    """Equal to a reference that was rounded to six decimals."""
    return lambda reference: pytest.approx(reference, abs=5.01e-7)


@pytest.fixture
def three_species():
    """A quick oscillator of two slow movers, damped without space by a fast third species."""
    return ecopde.Model(
        {
            "u": "0.05*laplace(u) + u*(0.9*(u - 1) - 2*(v - 1) - 2*(w - 1) - (u - 1)^3)",
            "v": "0.05*laplace(v) + v*(2*(u - 1) - 0.2*(v - 1))",
            "w": "D*laplace(w) + 4*(u - w)",
        },
        parameters={"D": 10},
    )
