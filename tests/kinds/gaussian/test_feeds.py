"""Feeds as they really are."""

import numpy as np
import pytest

from momentmix import GaussianMixture
from momentmix.export import Export
from momentmix.prony import Spikes, transport_distance

MEANS, WEIGHTS = np.array([[0.0, 0.0], [6.0, 1.0], [2.0, 7.0]]), np.array([0.5, 0.3, 0.2])


def clusters(n=12_000, seed=0):
    rng = np.random.default_rng(seed)
    labels = rng.choice(3, n, p=WEIGHTS)
    return MEANS[labels] + rng.normal(size=(n, 2)), labels


def stream(rows, k=3, batch=1000, **options):
    model = GaussianMixture(k, **options)
    for start in range(0, len(rows), batch):
        model.partial_fit(rows[start : start + batch])
    return model


def error(model, undo=lambda means: means[:, :2]):
    return transport_distance(Spikes(undo(model.means_), model.weights_), Spikes(MEANS, WEIGHTS), norm=2)


SPOILED = {
    "offset": (lambda x, _: x + 1.7e9, lambda m: m - 1.7e9),
    "scales": (lambda x, _: x * [1e-9, 1e9], lambda m: m / [1e-9, 1e9]),
    "extreme scales": (lambda x, _: x * [1e-90, 1e90], lambda m: m / [1e-90, 1e90]),
    "regime by regime": (lambda x, labels: x[labels.argsort(kind="stable")], lambda m: m),
    "sorted": (lambda x, _: x[x[:, 0].argsort()], lambda m: m),
    "stuck": (lambda x, _: np.column_stack([x, np.full(len(x), 1.1), np.zeros(len(x))]), lambda m: m[:, :2]),
    "duplicated": (lambda x, _: np.column_stack([x, x[:, 0], x.sum(axis=1)]), lambda m: m[:, :2]),
    "rounded": (lambda x, _: x.round(), lambda m: m),
}


@pytest.mark.parametrize("name", SPOILED)
@pytest.mark.parametrize(
    ("k", "method", "bar"), [(3, "refined", 0.12), ("auto", "refined", 0.12), (3, "prony", 1.0)]
)
def test_awkward_columns_and_orders(name, k, method, bar):
    """A fit that loses a component has an error of 1.7."""
    spoil, undo = SPOILED[name]
    model = stream(spoil(*clusters()), k, method=method)
    assert error(model, undo) < bar
    assert model.recover().set_aside == 0


@pytest.mark.parametrize("position", [0, 300, 1999, 11_999])
@pytest.mark.parametrize("glitch", [1e30, -1e100, 65535])
def test_a_glitch_anywhere_is_set_aside(position, glitch):
    rows, _ = clusters()
    rows[position, 1] = glitch
    model = stream(rows)
    report = model.recover()
    assert (report.count, report.set_aside, report.covered) == (12_000, 1, 11_999)
    assert "'x2'" in report.warnings[0]
    assert error(model) < 0.12


@pytest.mark.parametrize("batch", [100, 1000, 12_000])
@pytest.mark.parametrize("values", ["scattered", "overflow code", "error code"])
def test_many_glitches(values, batch):
    rows, _ = clusters()
    rng = np.random.default_rng(1)
    count = {"scattered": 400, "overflow code": 1500, "error code": 30}[values]
    scattered = rng.choice([-1, 1], count) * 10 ** rng.uniform(6, 38, count)
    spoiled = rng.choice(len(rows), count, replace=False), rng.integers(2, size=count)
    rows[spoiled] = {"scattered": scattered, "overflow code": 9.9e37, "error code": 54321}[values]
    model = stream(rows, batch=batch)
    assert model.recover().set_aside == count
    assert error(model) < 0.12


@pytest.mark.parametrize(("code", "count"), [(-998, 12), (-9998, 120), (54321, 300)])
def test_a_repeated_error_code_is_no_regime(code, count):
    rows, _ = clusters()
    rows[:: len(rows) // count, 0] = code
    model = stream(rows)
    assert model.recover().set_aside == count
    assert error(model) < 0.12


@pytest.mark.parametrize(("usual", "spread", "rare"), [(2000, 20, 0), (0, 0, 2000)])
def test_a_rare_state_with_one_exact_value_is_a_regime(usual, spread, rare):
    rows = np.random.default_rng(0).normal([usual, 0], [spread, 1], (10_000, 2))
    rows[::100, 0] = rare
    assert stream(rows, "auto").weights_ == pytest.approx([0.99, 0.01])


def test_a_stream_that_starts_with_error_codes_recovers_its_moments():
    rows, _ = clusters(60_000)
    rows[:100, 0] = 1e9
    model = stream(rows, method="prony")
    assert model.recover().set_aside == 100
    assert error(model) < 0.3


@pytest.mark.parametrize(("share", "distance"), [(0.01, 15), (0.01, 4000), (0.002, 15), (0.002, 500)])
@pytest.mark.parametrize("late", [False, True])
def test_a_rare_regime_gets_its_component(share, distance, late):
    rows, _ = clusters(20_000)
    rng, count = np.random.default_rng(1), int(share * 20_000)
    where = np.arange(-count, 0) if late else rng.choice(len(rows), count, replace=False)
    rows[where] = np.array([distance, -3]) + rng.normal(size=(count, 2))
    model = stream(rows, "auto")
    assert model.n_components_ == 4
    assert model.weights_[-1] == pytest.approx(share, rel=0.03)
    assert model.means_[-1] == pytest.approx([distance, -3], abs=0.6)


@pytest.mark.parametrize("method", ["refined", "prony"])
@pytest.mark.parametrize("start", ["stuck", "quiet"])
def test_a_stream_that_outgrows_its_frame(method, start):
    rng = np.random.default_rng(0)
    idle = rng.normal(size=(5000, 3)) * [1, 1, 0 if start == "stuck" else 1e-6]
    running = rng.normal(size=(15_000, 3)) + np.array([0, 4, 100])
    model = stream(np.vstack([idle, running]), 2, method=method)
    assert model.weights_ == pytest.approx([0.75, 0.25], abs=0.01)
    assert model.means_ == pytest.approx(np.array([[0, 4, 100], [0, 0, 0]]), abs=0.5)
    assert model.recover().covered == 15_000


def test_one_row_at_a_time_with_a_glitch_first():
    rows, _ = clusters(3000)
    rows[0, 0] = 1e30
    model = stream(rows, batch=1)
    assert model.recover().set_aside == 1
    assert error(model) < 0.25


def test_a_late_regime_in_small_batches_in_many_columns():
    rng = np.random.default_rng(0)
    model = GaussianMixture(2).fit(rng.normal(size=(200_000, 8)))
    for _ in range(8):
        model.partial_fit(rng.normal(size=(256, 8)) + 2.5)
    assert model.weights_[1] == pytest.approx(2048 / 202_048, rel=0.05)
    assert model.means_[1] == pytest.approx(np.full(8, 2.5), abs=0.15)


def test_exactly_repeated_values():
    rows = np.repeat([[1.0, 5.0], [2.0, 5.0], [9.0, 7.0]], [5000, 3000, 2000], axis=0)
    model = stream(np.random.default_rng(0).permutation(rows), "auto")
    assert model.weights_ == pytest.approx([0.5, 0.3, 0.2])
    assert model.means_ == pytest.approx(np.array([[1, 5], [2, 5], [9, 7]]))


@pytest.mark.parametrize("width", [1, 2, 3])
def test_rounded_readings_are_one_component(width):
    rows = (np.random.default_rng(0).normal(size=(20_000, width)) * 2).round()
    assert stream(rows, "auto").n_components_ == 1


@pytest.mark.parametrize("k", [1, 2, 3, "auto"])
@pytest.mark.parametrize("method", ["refined", "prony"])
def test_three_rows_in_all(k, method):
    rows = np.array([[1.0, 2.0], [1.5, 2.5], [9.0, 0.0]])
    model = stream(rows, k, method=method)
    if method == "refined":
        assert model.weights_ @ model.means_ == pytest.approx(rows.mean(axis=0))
    assert any("Too few rows" in warning for warning in model.recover().warnings)


@pytest.mark.parametrize(
    ("width", "covariance_type"), [(40, "full"), (40, "diag"), (40, "tied"), (1024, "full")]
)
def test_wide_streams(width, covariance_type):
    rng = np.random.default_rng(0)
    means, labels = rng.normal(size=(3, width)) * 8 / width**0.5, np.sort(rng.choice(3, 3000, p=WEIGHTS))
    rows = means[labels] + rng.normal(size=(3000, width))
    rows[5, 7] = 1e30
    model = stream(rows * 10, covariance_type=covariance_type)
    report, labelled = (
        model.recover(),
        [np.delete(rows, 5, 0)[np.delete(labels, 5) == j] * 10 for j in range(3)],
    )
    assert report.set_aside == 1
    assert model.means_ == pytest.approx(np.array([part.mean(axis=0) for part in labelled]), abs=0.3)
    assert np.median(model.covariances_.diagonal(axis1=1, axis2=2)) == pytest.approx(100, rel=0.05)
    assert np.mean(model.predict(rows * 10) == labels) > 0.99
    # Sorted rows are not independent, so their errors may be wider.
    report = stream(rng.permutation(rows) * 10, covariance_type=covariance_type).recover()
    assert np.median(report.components[0].mean_se) == pytest.approx(10 / len(labelled[0]) ** 0.5, rel=0.1)


@pytest.mark.parametrize("max_components", [6, 12])
def test_eight_columns_stay_under_256_kb(max_components):
    rng, model, sizes = np.random.default_rng(0), GaussianMixture(max_components=max_components), []
    for batch in [1900, 127, 20, 5000, 128, 100_000, 127]:
        sizes.append(len(model.partial_fit(rng.normal(size=(batch, 8))).to_bytes()))
    assert max(sizes) < 256_000
    assert Export.from_bytes(model.to_bytes()).sketch.count == 107_302
