"""The running mixture: what it gains, and what it must not cost."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from tests.mixtures import MEANS, SHAPES, WEIGHTS, distance, draw, em_on_rows, equidistant, fed, warned

from momentmix import GaussianMixture, blob
from momentmix.errors import InvalidInput
from momentmix.kinds.gaussian.fit.search import Search
from momentmix.kinds.gaussian.mixture import may_extend, recover
from momentmix.kinds.gaussian.settings import GaussianSettings
from momentmix.kinds.gaussian.sketch.guide import Guide
from momentmix.kinds.gaussian.sketch.running import Running
from momentmix.kinds.gaussian.stream import GaussianSketch
from momentmix.schema.settings import Query
from momentmix.tables.rows import Rows

FAR = np.array([[20.0, -15.0]])


def rows_of(seed, n):
    return draw(np.random.default_rng(seed), MEANS, WEIGHTS, SHAPES, n)


def batch(rows):
    return Rows(rows, np.ones(len(rows)))


def loaded(sketch):
    state = blob.unpack(blob.pack(sketch.to_state()))
    return GaussianSketch.from_state(state, GaussianSettings(), sketch.columns)


@pytest.fixture(scope="module")
def steady():
    """The bytes of a stream that has had its first search."""
    return fed(rows_of(0, 40_000), batch=10_000).to_bytes()


@pytest.fixture
def model(steady):
    return GaussianMixture.from_bytes(steady)


def test_the_sums_give_what_em_on_all_rows_gives():
    rng = np.random.default_rng(0)
    means, roots = equidistant(rng, 3, 8, 3.2), np.linalg.qr(rng.normal(size=(3, 8, 8)))[0]
    shapes = roots * rng.uniform(0.6, 1.6, (3, 1, 8)) @ roots.mT
    rows = draw(rng, means, WEIGHTS, shapes, 100_000)
    model = fed(rows, batch=10_000)
    weights, best, _ = em_on_rows(rows, model.weights_, model.means_, model.covariances_, "full", 12)
    on_cells = recover(model.export().sketch.filed(), Query(k=3))
    assert model.recover().estimator == "EM on cells and sums"
    assert np.abs(model.means_ - best).max() < np.abs(on_cells.means - best).max() / 2
    assert distance(model, best, weights) < distance(model, means, WEIGHTS) / 2


def close_pair(seed, gap, n):
    """Five equal components in 8 columns, of which two are too close for the cells to show."""
    rng = np.random.default_rng(seed)
    means = equidistant(rng, 5, 8, 4)
    means[1] = means[0] + (means[1] - means[0]) * gap / 4
    return means, means[rng.integers(5, size=n)] + rng.normal(size=(n, 8))


@pytest.mark.parametrize("seed", [0, 1])
def test_a_pair_that_only_the_moments_show_is_placed_well(seed):
    means, rows = close_pair(seed, 2.5, 170_000)
    model = fed(rows, 5, batch=20_000)
    assert len(model.export().sketch.running.guide) >= 5
    assert model.weights_ == pytest.approx(np.full(5, 0.2), abs=0.025)
    assert distance(model, means, np.full(5, 0.2)) < 0.12


@pytest.mark.parametrize("seed", [0, 1])
def test_a_pair_that_nothing_shows_gets_wide_errors_and_a_warning(seed):
    model = fed(close_pair(seed, 1.5, 200_000)[1], 5, batch=100_000)
    assert warned(model, "The sketch cannot tell components")
    assert max(component.weight_se for component in model.recover().components) > 0.025


def test_sums_that_came_by_way_of_coarser_ones_are_known_to_be_inexact(model):
    sketch = model.export().sketch
    running, cells = sketch.running, sketch.samples.cells
    finer = Guide.of(np.ones(2), MEANS[0] + [[0.5], [-0.5]], SHAPES[[0, 0]], np.ones(2))
    assert running.of_cells(cells, sketch.gaps, running).inexact == pytest.approx(running.inexact, abs=100)
    assert running.inexact < 0.6 * sketch.count
    split = Running.empty(finer, sketch.samples).of_cells(cells, sketch.gaps, running)
    assert split.inexact == pytest.approx(sketch.count)
    assert loaded(replace(sketch, running=split)).running.inexact == split.inexact


def test_a_steady_stream_is_read_with_no_search_and_a_young_one_is_folded_with_none(model, monkeypatch):
    searched = recover(model.export().sketch.filed(), Query())
    monkeypatch.delattr(Search, "best")
    assert model.means_ == pytest.approx(searched.means, abs=0.02)
    assert [candidate.k for candidate in model.recover().candidates] == [1, 2, 3, 4, 5]
    assert model.partial_fit(rows_of(1, 1000)).set_params(n_components=3).recover().count == 41_000
    assert fed(rows_of(2, 15_000)).export().sketch.count == 15_000


def test_a_batch_counts_once_whichever_guide_it_was_reduced_against(model):
    old, (first, second) = model.export().sketch, np.split(rows_of(1, 90_000), [50_000])
    late = loaded(old.reduce(batch(second)))
    new = old.absorb(old.reduce(batch(first)), batch(first))
    both = new.absorb(late, None)
    assert not new.running.guide.same_as(old.running.guide)
    assert both.count == 130_000
    assert both.running.runs.weights.sum() == pytest.approx(130_000)
    exact = both.running.guide.sums(np.vstack([rows_of(0, 40_000), first, second]), np.ones(130_000))
    assert both.running.sums == pytest.approx(exact, abs=30)  # Sampling alone moves them by about 200.


def test_parts_on_one_guide_add_exactly(model):
    rows = rows_of(1, 9000)
    whole = model.export().sketch.update(batch(rows))
    for part in np.split(rows, 3):
        model.merge(model.blank().partial_fit(part))
    assert model.export().sketch.running.sums == pytest.approx(whole.running.sums)


def test_one_stored_state_gives_one_reply_and_one_next_state(model):
    rows = rows_of(1, 45_000)
    rows[::7, 0] = np.nan
    first, second = (loaded(loaded(model.export().sketch).update(batch(rows))) for _ in range(2))
    assert blob.pack(first.to_state()) == blob.pack(second.to_state())
    recover(first, Query(k=2))
    assert recover(first, Query()).report([0, 1, 2]) == recover(second, Query()).report([0, 1, 2])


def test_the_state_stays_bounded(model):
    before = len(model.to_bytes())
    for seed in range(1, 4):
        model.partial_fit(rows_of(seed, 100_000))
    assert len(model.to_bytes()) < 1.1 * before


@pytest.mark.parametrize(("place", "n"), [(FAR, 100), (FAR, 15_000), (np.array([[5.0, 6.0]]), 2000)])
def test_a_new_regime_is_found_at_once(model, place, n):
    model.partial_fit(place + np.random.default_rng(1).normal(size=(n, 2)) / 2)
    assert model.n_components_ == 4
    assert distance(model, np.vstack([MEANS, place]), np.append(40_000 * WEIGHTS, n) / (40_000 + n)) < 0.08


def test_a_sensor_that_sticks_at_a_components_centre_is_found(model):
    model.partial_fit(np.random.default_rng(1).normal(size=(2000, 2)) / 50)
    assert model.n_components_ == 4
    assert model.weights_[3] == pytest.approx(2 / 42, abs=0.015)
    assert np.sqrt(model.covariances_[3].diagonal()).max() < 0.15


def test_a_drift_is_followed(model):
    rows = rows_of(1, 60_000) + np.linspace(0, 1.5, 60_000)[:, None]
    for part in np.split(rows, 12):
        model.partial_fit(part)
    model.n_components, rows = 3, np.vstack([rows_of(0, 40_000), rows])
    weights, means, _ = em_on_rows(rows[::3], WEIGHTS, MEANS, SHAPES, "full", 25)
    assert distance(model, means, weights) < 0.08


def test_a_merge_with_another_mixture_gives_both(model):
    other = np.vstack([FAR, FAR + 8])
    model.merge(fed(draw(np.random.default_rng(1), other, [0.5, 0.5], np.eye(2), 30_000), batch=30_000))
    assert model.n_components_ == 5
    assert distance(model, np.vstack([MEANS, other]), np.append(4 * WEIGHTS, [1.5, 1.5]) / 7) < 0.15


def test_rows_sorted_by_value_give_the_same_mixture():
    rows = rows_of(0, 60_000)
    model = fed(rows[rows[:, 0].argsort()], "auto", batch=4000)
    assert model.n_components_ == 3
    assert distance(model, MEANS, WEIGHTS) < 0.06
    assert warned(model, "are sorted")


def test_a_stream_stored_without_a_running_mixture_gains_one(model):
    sketch = loaded(model.export().sketch.filed()).update(batch(rows_of(1, 300)))
    assert len(sketch.running.guide) == 3
    assert recover(sketch, Query()).means == pytest.approx(MEANS, abs=0.06)


def test_sums_that_the_cells_contradict_are_refused_or_left_out(model):
    sketch = model.export().sketch
    wrong = replace(sketch.running, sums=sketch.running.guide.sums(rows_of(0, 40_000) + 2, np.ones(40_000)))
    found = recover(loaded(replace(sketch, running=wrong)), Query(k=3))
    assert found.found.estimator == "EM on cells"
    assert found.means == pytest.approx(MEANS, abs=0.06)
    with pytest.raises(InvalidInput, match="running sums disagree"):
        loaded(replace(sketch, running=replace(wrong, sums=2 * wrong.sums)))


def sensor(rng, n, stay, carry):
    """Two regimes that last `stay` rows on average, and noise whose lag-one correlation is `carry`."""
    state = np.cumsum(rng.random(n) < 1 / stay) % 2
    return (6.0 * state + lfilter([np.sqrt(1 - carry**2)], [1, -carry], rng.normal(size=n)))[:, None]


@pytest.mark.parametrize(("n", "stay", "carry"), [(1900, 10, 0.8), (12_000, 50, 0.9), (12_000, 50, 0)])
def test_errors_are_the_spread_of_a_slow_sensors_fits(n, stay, carry):
    scores = []
    for seed in range(30):
        report = fed(sensor(np.random.default_rng(seed), n, stay, carry), 2, batch=3000).recover()
        low, high = sorted(report.components, key=lambda component: component.mean)
        means = low.mean[0] / low.mean_se[0], (high.mean[0] - 6) / high.mean_se[0]
        scores.append([(low.weight - 0.5) / low.weight_se, *means])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1, 1, 1], abs=0.42)


def test_independent_rows_keep_their_errors():
    reports = [fed(rows_of(seed, 6000), batch=2000).recover() for seed in range(10)]
    assert np.median([report.fit.dependence for report in reports]) == 1
    assert np.mean([report.fit.dependence for report in reports]) < 1.1


def test_a_period_of_a_slow_stream_says_that_its_errors_are_too_small(model):
    slow = sensor(np.random.default_rng(0), 8000, 50, 0.9)
    for sketch, rows, doubted in (
        (fed(slow).export().sketch, slow, True),
        (model.export().sketch, rows_of(1, 3000), False),
    ):
        report = recover(sketch, Query(k=2), sketch.slice(batch(rows[:3000]))).report([0, 1])
        assert any("not independent" in warning for warning in report.warnings) == doubted


def test_a_few_new_rows_extend_a_mixture_as_a_new_fit_would():
    sketch = GaussianSketch.empty(GaussianSettings(), ("x", "y")).update(batch(rows_of(0, 100_000)))
    new = batch(rows_of(1, 80))
    later = sketch.update(new)
    for k in 1, 3:
        extended = recover(sketch, Query(k=k)).extended(later, new)
        ours, refit = extended.report(range(k)), recover(later, Query(k=k)).report(range(k))
        assert (ours.count, ours.covered) == (refit.count, refit.covered) == (100_080, 100_080)
        for a, b in zip(ours.components, refit.components, strict=True):
            close = 1e-6 if k == 1 else 0.2
            assert (np.abs(np.subtract(a.mean, b.mean)) < close * np.array(b.mean_se)).all()
            assert np.array(a.covariance) == pytest.approx(np.array(b.covariance), abs=close / 50)


@pytest.mark.parametrize("rows", [FAR * 3, np.tile(MEANS.max(axis=0) + 6, (90, 1))])
def test_a_stray_row_or_a_new_regime_calls_for_a_new_fit(rows):
    sketch = GaussianSketch.empty(GaussianSettings(), ("x", "y")).update(batch(rows_of(0, 100_000)))
    new = batch(np.array(rows))
    assert recover(sketch, Query(k=3)).extended(sketch.update(new), new) is None


def test_only_complete_rows_extend_and_only_a_full_refined_mixture(model):
    sketch, rows = model.export().sketch, batch(rows_of(1, 5))
    assert may_extend(sketch, Query(k=3), rows)
    assert not may_extend(sketch, Query(k=3), batch(np.array([[np.nan, 1.0]])))
    assert not any(may_extend(sketch, q, rows) for q in (Query(covariance="tied"), Query(method="prony")))


def test_summaries_under_an_older_and_a_newer_guide_pool_under_the_newer():
    rows = rows_of(0, 90_000)
    older = GaussianSketch.empty(GaussianSettings(), ("x", "y")).update(batch(rows[:25_000]))
    newer = older.update(batch(rows[25_000:55_000]))
    pooled = older.reduce(batch(rows[55_000:85_000])).merge(newer.reduce(batch(rows[85_000:])))
    assert pooled.running.adds_to(newer.running)
    assert not pooled.running.adds_to(older.running)


def test_a_very_long_batch_is_taken_as_a_stream_would_be(monkeypatch):
    monkeypatch.setattr("momentmix.kinds.gaussian.stream.PIECE_ROWS", 20_000)
    rows, empty = rows_of(0, 48_000), GaussianSketch.empty(GaussianSettings(), ("x", "y"))
    pieces = empty
    for piece in np.split(rows, 3):
        pieces = pieces.update(batch(piece))
    assert empty.update(batch(rows)).running.sums == pytest.approx(pieces.running.sums)
