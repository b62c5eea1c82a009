import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from contraction.control.arrays import ArrayPolynomial
from contraction.control.bounds import enclosures


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 3), st.booleans())
def test_every_value_is_enclosed(seed, states, size, ball):
    random = np.random.default_rng(seed)
    exponents = np.array([random.multinomial(d, [1 / states] * states) for d in range(5)])
    exponents = exponents[random.random(5) < 0.6]
    coefficients = random.normal(size=(len(exponents), size, size))
    coefficients += coefficients.mT
    center, half = random.normal(size=states), 10 ** random.uniform(-2, 0.5, states)
    table = ArrayPolynomial(exponents, coefficients)
    if ball:
        found = enclosures.on_ball(table, center, half[0])
        steps = random.normal(size=(300, states))
        steps *= (
            half[0] * random.choice([0.3, 1], (300, 1)) / np.linalg.norm(steps, axis=1)[:, None]
        )
    else:
        found = enclosures.on_cells(table, (center - half)[None], (center + half)[None])
        steps = half * np.clip(2 * random.normal(size=(300, states)), -1, 1)
    values = np.tensordot(((center + steps)[:, None] ** exponents).prod(axis=2), coefficients, 1)
    probes = random.normal(size=(30, size))

    def forms(matrices):
        return np.einsum("pi,kij,pj->kp", probes, matrices, probes)

    assert np.all(forms(found.lower[0]).min(axis=0) <= forms(values))
    assert np.all(forms(values) <= forms(found.upper[0]).max(axis=0))
