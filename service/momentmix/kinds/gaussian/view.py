"""A Gaussian stream's scene: ellipses over the rows' density, or curves for one column, and a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from momentmix.arrays import Floats
from momentmix.errors import InvalidInput
from momentmix.kinds import charts
from momentmix.kinds.charts import COLOUR, MUTED, PART_OPACITY, field, mark, records, signal
from momentmix.kinds.gaussian.report import GaussianReport
from momentmix.kinds.gaussian.sketch import GaussianSketch
from momentmix.kinds.scene import Badge, Chart, Entry, Grid, Pair, Row, Scene, Span, Spec, badges
from momentmix.recover.model import Model
from momentmix.rounding import rounded
from momentmix.sketch.sample_cells import SampleCells

REACH = 2.7  # Standard deviations of each component that the axes take in.
TAIL = 5e-4  # The share of rows that may fall off each end of an axis.
PIXELS = 120, 84  # Of the density, across and up.
LEVELS = 0.995, 0.98, 0.94, 0.86, 0.72, 0.54, 0.34, 0.15  # The share of the rows inside each contour.
RINGS = 0.95, 0.5  # The share of a component inside each of its ellipses.
TABLE_COLUMNS = 64  # Past this many, the table has the drawn columns and the first of the rest.
IN_SIGHT = 4  # Columns that a page shows without scrolling.


class Cloud(NamedTuple):
    """The rows as a mixture with a component for each cell, and the range of each column."""

    cells: SampleCells
    low: Floats
    high: Floats

    def span(self, column: int) -> Span:
        return float(self.low[column]), float(self.high[column])

    @property
    def exact(self) -> bool:
        """Whether every cell is one row, or repeats of it."""
        return not self.cells.variances.any()


def scene(report: GaussianReport, summary: GaussianSketch, pair: Pair) -> Scene:
    components, names = sorted(report.components, key=lambda component: component.id), report.columns
    if max(at or 0 for at in pair) >= len(names):
        raise InvalidInput(f"x and y are positions of columns, from 0 to {len(names) - 1}.")
    marks = list(badges([c.id for c in components]).values())
    weights, means = np.array([c.weight for c in components]), np.array([c.mean for c in components])
    variances = np.array([[row[at] for at, row in enumerate(c.covariance)] for c in components]).clip(min=0)
    cloud = _cloud(summary.samples.cells, weights, means, variances)
    x, y = _telling_pair(
        weights,
        (means - cloud.low) / (cloud.high - cloud.low),
        variances / (cloud.high - cloud.low) ** 2,
        pair,
    )
    if x == y:
        chart = _curves(cloud, x, names[x], Model(weights, means[:, x], variances[:, x]), marks)
    else:
        covariances = np.array([[[c.covariance[i][j] for j in (x, y)] for i in (x, y)] for c in components])
        chart = _ellipses(cloud, [x, y], names, Model(weights, means[:, [x, y]], covariances), marks)

    listed = list(dict.fromkeys([*((x, y) if len(names) > IN_SIGHT else ()), *range(len(names))]))[
        :TABLE_COLUMNS
    ]
    rows = [
        Row(
            badge=badge,
            entries=[
                Entry.share(c.weight, c.weight_se),
                *(
                    _entry(c.mean[at], c.mean_se[at] if c.mean_se else None, deviations[at], cloud.span(at))
                    for at in listed
                ),
            ],
        )
        for badge, c, deviations in zip(marks, components, np.sqrt(variances), strict=True)
    ]
    caption = "Bands are the mean ± σ, on each column's range. Whiskers are 95% intervals."
    if len(listed) < len(names):
        caption += f" These are {len(listed)} of the {len(names):,} columns."
    return Scene(
        facts=[f"{report.covariance_type} covariance"],
        chart=chart,
        columns=names if len(names) > 1 else [],
        pair=(x, y),
        table=Grid(headings=["share", *(names[at] for at in listed)], rows=rows, caption=caption),
    )


def _entry(mean: float, error: float | None, deviation: float, track: Span) -> Entry:
    return Entry.of(mean, error, track, (mean - deviation, mean + deviation), f"σ {rounded(deviation, 3)}")


def _cloud(cells: SampleCells, weights: Floats, means: Floats, variances: Floats) -> Cloud:
    cells = cells.select(~cells.bulk.glitch)
    reach = 2 * np.sqrt(cells.variances)
    low, high = (
        np.quantile(ends, share, axis=0, weights=cells.mass, method="inverted_cdf")
        for ends, share in ((cells.means - reach, TAIL), (cells.means + reach, 1 - TAIL))
    )
    reach = REACH * np.sqrt(variances) * (weights > TAIL)[:, None]
    low, high = np.minimum(low, (means - reach).min(axis=0)), np.maximum(high, (means + reach).max(axis=0))
    size = np.maximum(np.abs(low), np.abs(high))
    stuck = high - low <= np.maximum(1e-13 * size, 1e-140)
    margin = np.where(stuck, np.where(size > 1e-100, size / 10, 1), 0.03 * (high - low))
    return Cloud(cells, low - margin, high + margin)


def _telling_pair(weights: Floats, means: Floats, variances: Floats, pair: Pair) -> tuple[int, int]:
    """The pair asked for, completed with the columns along which the components overlap least."""
    gaps = (means[:, None] - means) ** 2 / (variances[:, None] + variances + 1e-4)
    chosen = [at for at in pair if at is not None]
    while len(chosen) < 2:
        together = gaps + gaps[..., chosen].sum(axis=2, keepdims=True)
        overlap = np.sqrt(weights) @ (np.sqrt(weights) @ np.exp(-together / 4))
        overlap[chosen] = np.inf
        chosen.append(int(overlap.argmin()))
    first, second = sorted(chosen) if pair == (None, None) else chosen[:: -1 if pair[0] is None else 1]
    return first, second


def _curves(cloud: Cloud, column: int, name: str, model: Model, marks: Sequence[Badge]) -> Chart:
    cells, (low, high) = cloud.cells, cloud.span(column)
    values, variances = cells.means[:, column], cells.variances[:, column]
    # Bins are a round number wide, and hold equally many steps of readings that come in steps.
    repeated = np.unique(values[variances == 0])
    step = float(np.diff(repeated).min()) if len(repeated) > 1 else 0.0
    wanted = (high - low) / np.clip(2 * cells.mass.sum() ** 0.5, 12, 80)
    widths = 10 ** np.floor(np.log10(wanted)) * np.array([1, 2, 5, 10])
    width, origin = widths[widths >= 0.8 * wanted][0], 0.0
    if cloud.exact and wanted / 20 < step < 8 * wanted:
        width, origin = step * max(round(wanted / step), 1), repeated[0] - step / 2
    edges = origin + width * np.arange(np.floor((low - origin) / width), np.ceil((high - origin) / width) + 1)
    observed = cells.mass / cells.mass.sum() @ charts.normal_shares(edges, values, variances)
    fine = np.linspace(edges[0], edges[-1], 241)
    curves = charts.normal_shares(fine, model.means, model.covariances) * model.weights[:, None]
    curves *= width * (len(fine) - 1) / (edges[-1] - edges[0])
    return charts.distribution(name, edges, observed, (fine[1:] + fine[:-1]) / 2, curves, marks)


def _ellipses(
    cloud: Cloud, pair: list[int], names: Sequence[str], model: Model, marks: Sequence[Badge]
) -> Chart:
    low, size = cloud.low[pair], (cloud.high - cloud.low)[pair]
    centres, covariances = (model.means - low) / size, model.covariances / size / size[:, None]
    variances, axes = np.linalg.eigh(covariances)
    turn = np.linspace(0, 2 * np.pi, 65)[:-1]
    outlines = (axes * np.sqrt(variances.clip(min=0))[:, None]) @ np.array([np.cos(turn), np.sin(turn)])
    parts, rings = [], []
    for badge, centre, outline in zip(marks, centres, outlines, strict=True):
        parts.append(badge.model_dump() | {"x": float(centre[0]), "y": float(centre[1])})
        for share in RINGS:
            across, up = (centre[:, None] + np.sqrt(-2 * np.log(1 - share)) * outline).round(4)
            rings.append(parts[-1] | {"outer": share == RINGS[0], "ring": records(x=across, y=up)})
    x, y = signal("datum.x * width"), signal("(1 - datum.y) * height")
    ring = mark(
        "line",
        "ring",
        x=x,
        y=y,
        interpolate="cardinal-closed",
        stroke=COLOUR,
        strokeWidth=signal("parent.outer ? 2 : 1.2"),
        fill=COLOUR,
        fillOpacity=signal("parent.outer ? 0.13 : 0.2"),
        opacity=PART_OPACITY,
    )
    data, rows = (
        _dots(cloud, pair)
        if cloud.exact
        else _contours(cloud, pair, model.weights @ covariances.diagonal(axis1=1, axis2=2))
    )
    spans = {name: cloud.span(at) for name, at in zip("xy", pair, strict=True)}
    spec = charts.specification(
        "clamp(0.66 * room, 270, 480)",
        "The components as ellipses over the rows.",
        data=[*data, {"name": "parts", "values": parts}, {"name": "rings", "values": rings}],
        scales=[charts.scale(name, span) for name, span in spans.items()],
        axes=[charts.axis(name, names[at], spans[name]) for name, at in zip("xy", pair, strict=True)],
        marks=[rows, charts.each("rings", "ring", ring), *charts.badge_marks("parts", x, y)],
    )
    grey = "Dots are the rows." if cloud.exact else "Grey is the density of the rows."
    caption = f"{grey} Ellipses hold {RINGS[1]:.0%} and {RINGS[0]:.0%} of each component."
    return Chart(title="Components over the rows", caption=caption, spec=spec)


def _dots(cloud: Cloud, pair: list[int]) -> tuple[list[Spec], Spec]:
    mass, (across, up) = cloud.cells.mass, cloud.cells.means[:, pair].T
    values = records(x=across, y=up, size=(26 * mass / np.median(mass)).clip(8, 200).round())
    dots = mark(
        "symbol",
        "dots",
        clip=True,
        x=field("x", "x"),
        y=field("y", "y"),
        size=field("size"),
        fill=MUTED,
        opacity=0.55,
    )
    return [{"name": "dots", "values": values}], dots


def _contours(cloud: Cloud, pair: list[int], within: Floats) -> tuple[list[Spec], Spec]:
    """The cells' density, smoothed by Scott's rule on the variances `within` a component."""
    cells, size = cloud.cells, (cloud.high - cloud.low)[pair]
    spreads = cells.spreads[:, pair, None] * np.eye(2) if cells.wide else cells.spreads[:, pair][:, :, pair]
    smoothing = within / max(cells.mass.sum(), 1) ** (1 / 3) + (0.8 / np.array(PIXELS)) ** 2
    covariances = spreads / size / size[:, None] + np.diag(smoothing)
    across, up = ((np.arange(count) + 0.5) / count for count in PIXELS)
    density = np.zeros(PIXELS[::-1])
    heights = cells.mass / cells.mass.sum() / np.sqrt(np.linalg.det(covariances))
    centres = (cells.means[:, pair] - cloud.low[pair]) / size
    for height, centre, ((a, b), (_, c)) in zip(heights, centres, np.linalg.inv(covariances), strict=True):
        u, v = across - centre[0], up[::-1, None] - centre[1]
        density += height * np.exp(-0.5 * (a * u**2 + 2 * b * u * v + c * v**2).clip(0, 100))
    logs = np.log(density).ravel()
    levels = np.quantile(logs, 1 - np.array(LEVELS), weights=density.ravel(), method="inverted_cdf")
    grid = {"width": PIXELS[0], "height": PIXELS[1], "values": logs.clip(min=levels[0] - 4).round(2).tolist()}
    stretch = signal(f"[width / {PIXELS[0]}, height / {PIXELS[1]}]")
    trace = {"type": "isocontour", "field": "grid", "thresholds": levels.tolist(), "scale": stretch}
    shapes = mark("path", "contours", clip=True, fill=MUTED, fillOpacity=0.085)
    shapes["transform"] = [{"type": "geopath", "field": "datum.contour"}]
    return [{"name": "contours", "values": [{"grid": grid}], "transform": [trace]}], shapes
