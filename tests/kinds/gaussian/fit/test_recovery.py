"""Recovery against the truth, and against EM on every row."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import logsumexp
from tests.mixtures import MEANS, SHAPES, WEIGHTS, distance, draw, em_on_rows, equidistant, joint

from momentmix import GaussianMixture
from momentmix.errors import InvalidInput, NotEnoughData
from momentmix.kinds.gaussian.mixture import recover
from momentmix.kinds.gaussian.settings import GaussianSettings
from momentmix.kinds.gaussian.stream import GaussianSketch
from momentmix.schema.settings import Query
from momentmix.store.ids import match
from momentmix.tables.rows import Rows


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "known"])
def test_each_covariance_type_finds_what_em_on_the_rows_finds(kind):
    rows = draw(np.random.default_rng(0), MEANS, WEIGHTS, SHAPES, 8000)
    model = GaussianMixture(3, covariance_type=kind, covariance=SHAPES[0]).fit(rows)
    weights, means, covariances = em_on_rows(rows, WEIGHTS, MEANS, SHAPES[[0, 0, 0]], kind)
    assert model.weights_ == pytest.approx(weights, abs=0.002)
    assert model.means_ == pytest.approx(means, abs=0.01)
    assert model.covariances_ == pytest.approx(covariances, abs=0.02)

    densities = logsumexp(joint(rows, model.weights_, model.means_, model.covariances_), axis=0)
    assert model.score_samples(rows) == pytest.approx(densities)
    assert model.recover().fit.log_likelihood == pytest.approx(densities.mean(), abs=1e-3)


def test_few_rows_give_the_maximum_likelihood_fit_exactly():
    rows = draw(np.random.default_rng(0), MEANS, WEIGHTS, SHAPES, 350)
    model = GaussianMixture(3, variance_floor=0).fit(rows)
    assert model.means_ == pytest.approx(em_on_rows(rows, WEIGHTS, MEANS, SHAPES, "full", 300)[1], abs=1e-3)


def test_one_component_is_the_mean_and_covariance_plus_the_floor():
    rows = np.random.default_rng(0).gamma(2, size=(9000, 5)) * [1, 10, 100, 1e-3, 1]
    model = GaussianMixture(1, variance_floor=0.01).fit(rows)
    assert model.means_[0] == pytest.approx(rows.mean(axis=0), rel=1e-10)
    assert model.covariances_[0] == pytest.approx(
        np.cov(rows.T, bias=True) + 0.01 * np.diag(rows.var(axis=0))
    )
    assert model.recover().components[0].mean_se == pytest.approx(np.sqrt(1.01 * rows.var(axis=0) / 9000))


@pytest.mark.parametrize("seed", range(5))
def test_two_close_components_are_not_traded_for_one_that_fits_a_few_points(seed):
    rng = np.random.default_rng(seed)
    means = equidistant(rng, 5, 8, 4)
    means[1] = means[0] + (means[1] - means[0]) * 1.9 / 4
    model = GaussianMixture(5).fit(means[rng.integers(5, size=300_000)] + rng.standard_normal((300_000, 8)))
    assert model.weights_.min() > 0.08
    assert all(abs(c.weight - 0.2) < 4 * c.weight_se for c in model.recover().components)


SPIKES = np.array([[0.0, 0.0, 0.0], [5.0, 1.0, -2.0], [1.0, 6.0, 3.0]])
CORRELATED = np.array([[1.0, 0.6, 0.0], [0.6, 2.0, -0.5], [0.0, -0.5, 0.5]])


@pytest.mark.parametrize(
    "covariance",
    [CORRELATED, np.diag([1.0, 1.0, 0.0]), np.ones((3, 3)), 0.999 + 0.001 * np.eye(3), np.zeros((3, 3))],
)
def test_prony_with_any_known_covariance(covariance):
    rows = draw(np.random.default_rng(0), SPIKES, WEIGHTS, covariance, 60_000)
    assert (
        distance(GaussianMixture(3, method="prony", covariance=covariance).fit(rows), SPIKES, WEIGHTS) < 0.15
    )


@pytest.mark.parametrize("covariance", [np.eye(3), CORRELATED, np.diag([1.0, 1.0, 0.0]), np.zeros((3, 3))])
def test_prony_estimates_a_common_covariance(covariance):
    model = GaussianMixture(3, method="prony").fit(
        draw(np.random.default_rng(0), SPIKES, WEIGHTS, covariance, 60_000)
    )
    assert distance(model, SPIKES, WEIGHTS) < 0.15
    assert model.covariances_[0] == pytest.approx(covariance, abs=0.15)


def test_prony_with_too_large_a_k_is_still_close():
    rows = draw(np.random.default_rng(0), MEANS[:2, :1], [0.6, 0.4], np.eye(1), 200_000)
    assert (
        distance(GaussianMixture(4, method="prony", covariance=1).fit(rows), MEANS[:2, :1], [0.6, 0.4]) < 0.3
    )
    assert GaussianMixture(method="prony").fit(rows).n_components_ == 2


@pytest.mark.parametrize(("k", "width"), [(1, 8), (2, 1), (4, 4), (5, 8), (12, 12)])
def test_automatic_k(k, width):
    rng = np.random.default_rng(k)
    means = 7 * (np.eye(k) if k == width else np.arange(k)[:, None] * np.eye(width)[0])
    report = (
        GaussianMixture()
        .fit(means[rng.integers(k, size=10_000)] + rng.normal(size=(10_000, width)))
        .recover()
    )
    assert report.k == k
    assert [candidate.k for candidate in report.candidates] == list(range(1, k + 3))
    assert report.warnings == []


def test_automatic_k_finds_many_touching_components_that_the_moments_bear_out():
    rng = np.random.default_rng(0)
    rows = equidistant(rng, 8, 8, 3.6)[rng.integers(8, size=200_000)] + rng.standard_normal((200_000, 8))
    report = GaussianMixture().fit(rows).recover()
    assert (report.k, report.warnings) == (8, [])


def test_automatic_k_stops_early_on_a_long_stream_that_is_no_mixture():
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, 2 * np.pi, 200_000)
    report = (
        GaussianMixture()
        .fit(np.column_stack([angle, np.sin(angle)]) + rng.normal(size=(200_000, 2)) / 10)
        .recover()
    )
    assert report.k < 12
    assert report.candidates[-1].bic < report.candidates[report.k - 1].bic


def test_thirty_two_components():
    rng = np.random.default_rng(0)
    means = 8.0 * np.indices((4, 4, 2)).reshape(3, -1).T
    model = GaussianMixture(32).fit(np.repeat(means, 500, axis=0) + rng.normal(size=(16_000, 3)))
    assert distance(model, means, np.full(32, 1 / 32)) < 0.15


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "known"])
def test_standard_errors_are_the_spread_of_repeated_fits(kind):
    means, scores = np.array([[0.0, 0.0], [3.0, 1.0]]), []
    for seed in range(30):
        rows = draw(np.random.default_rng(seed), means, [0.65, 0.35], np.eye(2), 900)
        first, second = GaussianMixture(2, covariance_type=kind, covariance=1).fit(rows).recover().components
        scores.append([(first.weight - 0.65) / first.weight_se, *((second.mean - means[1]) / second.mean_se)])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1, 1, 1], abs=0.3)


@pytest.mark.parametrize(
    ("rows", "k", "words"),
    [
        (lambda rng: rng.normal(size=(5000, 1)), 2, "cannot tell components 0 and 1 apart"),
        (lambda rng: rng.exponential(size=(5000, 2)), 1, "far from Gaussian"),
        (lambda rng: rng.gamma(50, size=(50_000, 2)), 1, "does not quite match"),
        (lambda rng: rng.normal(size=(8, 2)), 1, "Too few rows"),
    ],
)
def test_warnings(rows, k, words):
    report = GaussianMixture(k, covariance_type="tied").fit(rows(np.random.default_rng(0))).recover()
    assert any(words in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"n_components": 11}, NotEnoughData, "more than the count of rows, 10"),
        ({"n_components": 7, "method": "prony"}, InvalidInput, "max_components, which is 6"),
        ({"covariance_type": "known"}, InvalidInput, "created with a covariance"),
    ],
)
def test_questions_that_cannot_be_answered(options, error, cause):
    with pytest.raises(error, match=cause):
        GaussianMixture(**options).fit(np.arange(10.0) ** 2).recover()


def test_ids_follow_components_whose_weights_cross():
    rng, model, known, ids = np.random.default_rng(0), GaussianMixture(2), {}, []
    for weights in ([0.7, 0.3], [0.1, 0.9], [0.1, 0.9]):
        model.partial_fit(draw(rng, MEANS[:2], weights, np.eye(2), 1000))
        found = match(model.mixture(), known, len(known))
        known = dict(zip(found, model.mixture().signatures(), strict=True))
        ids.append([found[j] for j in model.means_[:, 0].argsort()])
    assert ids == [[0, 1]] * 3
    model.n_components = 3
    found = match(model.partial_fit(rng.normal(size=(9000, 2)) + 30).mixture(), known, 2)
    assert found == [2, 1, 0]


def test_a_period_gets_its_shares_and_a_strange_one_is_flagged():
    rng = np.random.default_rng(0)
    model = GaussianMixture(3).fit(draw(rng, MEANS, WEIGHTS, SHAPES, 5000))

    def explain(rows):
        return model.mixture().explain(model.export().sketch.reduce(Rows(rows, np.ones(len(rows)))))

    shares, surprise = explain(draw(rng, MEANS, [0.1, 0.1, 0.8], SHAPES, 1000))
    assert shares == pytest.approx([0.1, 0.1, 0.8], abs=0.04)
    assert surprise < 0.2
    assert explain(rng.normal(size=(1000, 2)) - 5)[1] > 1


@settings(max_examples=30)
@given(
    arrays(
        float,
        st.tuples(st.integers(1, 12), st.sampled_from([1, 2, 3, 33])),
        elements=st.floats(-1e100, 1e100) | st.integers(-2, 2),
    ),
    st.sampled_from([1, 400]),
    st.sampled_from([1e-90, 0.5, 1, 1e15]),
    st.sampled_from([1, 2, "auto"]),
    st.sampled_from(["refined", "prony"]),
    st.sampled_from([None, 0, 1e-100, 1, 1e100]),
    st.sampled_from([None, "tied", "diag"]),
)
def test_any_rows_give_a_finite_mixture(rows, repeats, weight, k, method, covariance, kind):
    rows = np.tile(rows, (repeats, 1))
    enough = len(rows) * weight >= 1 or len(np.unique(rows, axis=0)) > 1
    model = GaussianMixture(k if enough else 1, method=method, covariance=covariance, covariance_type=kind)
    for _ in range(2):
        model.partial_fit(rows, sample_weight=np.full(len(rows), weight))
    assert sum(component.weight for component in model.recover().components) == pytest.approx(1)
    assert np.isfinite(model.score_samples(rows[:12])).all()
    assert GaussianMixture.from_bytes(model.to_bytes()).export().sketch.moments().count > 0


def wild_batch(rng, width, gap=1.0):
    count = rng.choice([1, 40, 300, 2100])
    rows, weights = rng.normal(size=(count, width)), np.ones(count)
    for _ in range(rng.integers(4)):
        some = rng.random(count) < rng.choice([0.003, 0.05, 0.5, 1])
        at, size = np.ix_(some, rng.random(width) < 0.6), 10.0 ** rng.choice([-160, -9, 2, 4, 9, 30, 99])
        rows[at] = [rows[at] * size, rows[at] + size, size, rows[some, :1]][rng.integers(4)]
        weights[some] = rng.choice([1, 1, 1, 0, 1e-300, 1e-9, 1e15])
    rows[(rng.random(rows.shape) < rng.choice([0, 0, 0.3, 1], width)) & (np.arange(width) > 0)] *= gap
    return Rows(rows.clip(-1e100, 1e100), weights)


@pytest.mark.parametrize("seed", range(40))
def test_no_run_of_batches_spoils_a_sketch(seed):
    """A sketch that could not be stored and loaded again would cost its stream a batch."""
    rng = np.random.default_rng(seed)
    columns = tuple(map(str, range(rng.choice([1, 2, 9, 34]))))
    options = GaussianSettings(
        max_components=rng.choice([1, 6, 12]),
        covariance=[None, None, 1][seed % 3],
        angles=columns[: seed % 5 == 0],
    )
    sketch, total = (
        GaussianSketch.empty(options, columns).update(Rows(np.ones((2, len(columns))), np.ones(2))),
        2,
    )
    for _ in range(4):
        batch = wild_batch(rng, len(columns), np.nan if seed % 4 < 2 else 1)
        sketch = (
            sketch.update(batch)
            if rng.random() < 0.5
            else sketch.absorb(sketch.reduce(batch), batch if seed % 7 < 3 else None)
        )
        sketch, total = (
            GaussianSketch.from_state(sketch.to_state(), options, columns),
            total + batch.weights.sum(),
        )
    mixture = recover(sketch, Query(k=2, method="prony" if seed % 2 and options.degree > 1 else "refined"))
    assert mixture.report([0, 1]).count == pytest.approx(total)
    assert np.isfinite(np.column_stack(mixture.predict(batch))).all()
    assert np.isfinite(np.hstack(mixture.explain(sketch.reduce(wild_batch(rng, len(columns)))))).all()
