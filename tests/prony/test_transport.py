import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

from momentmix.prony import Spikes, transport_distance
from momentmix.prony.transport import repair_weights


def test_the_norm_sets_the_cost_of_a_move():
    here, there = Spikes([[0, 0]], [1]), Spikes([[0, 0], [3, 4]], [0.5, 0.5])
    assert transport_distance(here, there, norm=1) == pytest.approx(3.5)
    assert transport_distance(here, there, norm=2) == pytest.approx(2.5)


def test_on_a_line_it_is_the_area_between_the_distribution_functions():
    rng = np.random.default_rng(0)
    x, y, v, w = rng.normal(size=5), rng.normal(size=7), rng.dirichlet([1] * 5), rng.dirichlet([1] * 7)
    assert transport_distance(Spikes(x, v), Spikes(y, w)) == pytest.approx(wasserstein_distance(x, y, v, w))


@given(st.integers(2, 9), st.integers(1, 2), st.integers(0, 2**32))
def test_repair_is_the_cheapest(k, dimension, seed):
    rng = np.random.default_rng(seed)
    locations, signed = rng.uniform(size=(k, dimension)), rng.normal(size=k)
    signed += (1 - signed.sum()) / k
    repaired = repair_weights(locations[None], signed[None])[0]

    net_inflow = np.kron(np.ones(k), np.eye(k)) - np.kron(np.eye(k), np.ones(k))
    cheapest = linprog(cdist(locations, locations, "cityblock").ravel(), A_ub=-net_inflow, b_ub=signed).fun
    assert repaired.min() >= 0
    assert transport_distance(Spikes(locations, signed), Spikes(locations, repaired)) == pytest.approx(
        cheapest, abs=1e-7
    )
