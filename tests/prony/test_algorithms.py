import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from momentmix.errors import InvalidInput
from momentmix.prony import (
    Ball,
    Box,
    Simplex,
    Spikes,
    exact_oracle,
    solve_line,
    solve_plane,
    solve_space,
    transport_distance,
)


def solve(truth, k, noise, domain, rng):
    """Algorithm 1, 2 or 3, as the dimension calls for, on moments spoiled by `noise`."""
    locations, weights = truth
    powers = locations[..., None] ** np.arange(2 * k)

    def spoil(moments):
        return moments + rng.uniform(-noise, noise, moments.shape)

    if locations.shape[1] == 1:
        return solve_line(spoil(weights @ powers[:, 0]), k, noise, domain)
    if locations.shape[1] == 2:
        return solve_plane(spoil((powers[:, 0].T * weights) @ powers[:, 1]), k, noise, domain)
    oracle = exact_oracle(truth)
    return solve_space(lambda r, degree: spoil(oracle(r, degree)), locations.shape[1], k, noise, domain)


def assert_valid(found, k, domain):
    assert found.weights.shape == (k,)
    assert found.weights.min() >= 0
    assert found.weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(domain.project(found.locations), found.locations, atol=1e-12)


@pytest.mark.parametrize(
    ("dimension", "domain"),
    [
        (1, Box()),
        (1, Box(-40, 90)),
        (2, Box()),
        (2, Simplex(solid=True)),
        (2, Ball(3)),
        (6, Simplex()),
        (50, Ball()),
    ],
)
def test_exact_moments_give_the_spikes(dimension, domain):
    rng = np.random.default_rng(0)
    inside = rng.dirichlet([1] * (dimension + 1), 3)[:, :dimension] * domain.radius
    truth = Spikes(domain.project(inside), np.array([0.2, 0.3, 0.5]))
    assert transport_distance(solve(truth, 3, 0, domain, rng), truth, norm=2) < 1e-4 * domain.radius


@pytest.mark.parametrize("domain", [Box(), Ball(), Simplex()])
def test_a_thousand_dimensions_lose_no_accuracy(domain):
    rng = np.random.default_rng(0)
    points = rng.uniform(size=(4, 1000))
    truth = Spikes(domain.project(points / (500 if isinstance(domain, Simplex) else 1)), np.full(4, 0.25))
    spread = np.linalg.norm(truth.locations[0] - truth.locations[1])
    assert transport_distance(solve(truth, 4, 0, domain, rng), truth, norm=2) < 1e-3 * spread


@settings(max_examples=40)
@given(st.sampled_from([1, 2, 3, 10, 50]), st.integers(2, 4), st.integers(0, 2**32))
def test_error_falls_with_noise(dimension, k, seed):
    rng = np.random.default_rng(seed)
    truths = [Spikes(rng.uniform(-1, 1, (k, dimension)), rng.dirichlet([4] * k)) for _ in range(3)]
    domain = Box(-1, 1)
    coarse, fine, finest = (
        np.median([transport_distance(solve(t, k, noise, domain, rng), t) for t in truths]) / dimension
        for noise in (1e-2, 1e-8, 1e-14)
    )
    assert coarse > fine > finest
    assert finest < 0.02


@pytest.mark.parametrize("dimension", [1, 2, 8])
@pytest.mark.parametrize(
    "case", ["coincide", "nearly coincide", "vanishing weight", "k too large", "on the edge"]
)
def test_no_separation_is_needed(dimension, case):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        locations, weights, k = rng.uniform(size=(3, dimension)), np.array([0.3, 0.3, 0.4]), 3
        if case.endswith("coincide"):
            locations[1] = locations[0] * (1 if case == "coincide" else 1 - 1e-5)
        elif case == "vanishing weight":
            weights = np.array([1e-10, 0.5, 0.5 - 1e-10])
        elif case == "k too large":
            locations, weights, k = locations[:2], np.array([0.4, 0.6]), 5
        else:
            locations[0], locations[1] = 0, 1
        truth = Spikes(locations, weights)
        found = solve(truth, k, 1e-13, Box(), rng)
        assert_valid(found, k, Box())
        assert transport_distance(found, truth) < 2e-3 * dimension


@given(
    arrays(float, (8, 8), elements=st.floats(-1e300, 1e300) | st.floats(-1, 1)),
    st.integers(1, 4),
    st.sampled_from([0, 1e-12, 1e-3, 1e9]),
    st.sampled_from([Box(), Box(-1e-90, 1e-80), Box(1e9, 1e99), Ball(2), Simplex(solid=True)]),
)
def test_moments_of_no_distribution_still_give_one(table, k, noise, domain):
    table[0, 0] = 1
    assert_valid(solve_line(table[0], k, noise, domain), k, domain)
    assert_valid(solve_plane(table, k, noise, domain), k, domain)


def test_roots_clipped_to_the_same_end_are_made_distinct():
    moments = np.array([1.5, 2.0, 3.0]) ** np.arange(6)[:, None] @ np.ones(3) / 3
    assert len(set(solve_line(moments, 3, 1e-9).locations.ravel())) == 3


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: solve_line([1, 0.5], 2), "degree 0 to 3"),
        (lambda: solve_line([2, 0.5], 1), "degree 0 must be 1"),
        (lambda: solve_line([1, np.nan], 1), "finite"),
        (lambda: solve_line([1, 0.5], 0), "k must"),
        (lambda: solve_line([1, 0.5], 1, noise=-1), "noise"),
        (lambda: solve_plane([[1, 0.5], [0.5]], 1), "equal length"),
        (lambda: solve_space(lambda r, degree: np.ones((2, 2, 2)), 3, 1), "3 tables"),
        (lambda: Box(1, 0), "in order"),
    ],
)
def test_bad_problems_name_their_cause(call, cause):
    with pytest.raises(InvalidInput, match=cause):
        call()


@pytest.mark.parametrize("domain", [Box(-1, 2), Ball(2), Simplex(), Simplex(solid=True)])
def test_projection_finds_the_nearest_point(domain):
    rng = np.random.default_rng(0)
    points, others = rng.normal(size=(50, 4)), domain.project(rng.normal(size=(500, 4)) * 2)
    nearest = domain.project(points)
    assert np.einsum("pd,pod->po", points - nearest, others - nearest[:, None]).max() < 1e-12
    assert np.abs(others @ points[0]).max() <= domain.reach(points[0]) + 1e-12
