import numpy as np
import pandas as pd
import pytest

from momentmix.estimators.binomial import BinomialMixture


def test_two_sites_merge_into_the_mixture_of_both():
    rng = np.random.default_rng(0)
    trials = rng.integers(50, 500, 600)
    first, second = (pd.DataFrame({"trials": trials, "hits": rng.binomial(trials, p)}) for p in (0.1, 0.6))
    other = BinomialMixture.from_bytes(BinomialMixture().fit(second[:200]).to_bytes())
    model = BinomialMixture().partial_fit(first).merge(other)
    assert model.weights_ == pytest.approx([0.75, 0.25])
    assert model.probabilities_ == pytest.approx([0.1, 0.6], abs=0.01)
    assert model.predict([[55, 100], [9, 100], [101, 100]]).tolist() == [1, 0, -1]
