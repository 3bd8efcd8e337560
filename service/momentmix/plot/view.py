"""Everything that one picture of a stream shows."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field

from momentmix.drawing.rounding import counted
from momentmix.drawing.scene import Badge, Chart, Pair, Scene, Text, badges
from momentmix.kinds.protocol import Mergeable
from momentmix.kinds.registry import KINDS
from momentmix.plot.events import EventView, event_views
from momentmix.plot.shares import shares_chart
from momentmix.schema.report import Event, Period, Report

Level = Literal["regimes", "components"]


class View(Scene):
    """A mixture, laid out for drawing. Its fields follow the dashboard, and may change in any release."""

    kind: str
    badges: list[Badge]
    level: Level = Field(description="What the badges stand for.")
    levels: list[Level] = Field(description="What they could stand for.")
    hint: str = Field(description="Why this level is drawn, where that is not plain.")
    warnings: list[Text]
    period: Period | None
    extent: Period | None = Field(description="The time that the buckets cover.")
    shares: Chart | None = Field(description="The shares over time.")
    sourced: bool = Field(default=False, description="Whether the rows are those of many sources.")
    events: list[EventView] = Field(description="Newest first.")


def view_of(
    report: Report,
    summary: Mergeable,
    buckets: Sequence[Mapping[str, Any]] = (),
    pair: Pair = (None, None),
    level: Level | None = None,
    events: Sequence[Event] = (),
) -> View:
    """The view of a mixture, given the rows that it was recovered from, and their time buckets and events.

    It shows the regimes where there are several, unless `level` says otherwise.
    """
    regimes = vars(report).get("regimes", [])
    levels: list[Level] = ["regimes", "components"] if regimes else ["components"]
    facts = [counted(report.count, "row"), *[counted(len(regimes), "regime")] * bool(regimes)]
    facts.append(counted(report.k, "component") + ", chosen automatically" * bool(report.candidates))
    undivided = level is None and len(regimes) == 1 < report.k
    if undivided or level == "components" or not regimes:
        report, regimes = report.model_copy(update={"regimes": []}), []
        facts.append(f"estimator: {report.estimator}")

    scene = KINDS[report.kind].scene(report, summary, pair)
    ids = [part.id for part in regimes or vars(report)["components"]]
    marks = list(badges(ids).values())
    labels = {regime.id: regime.label for regime in regimes}
    labels |= {card.badge.id: " · ".join(card.keywords[:3]) for card in scene.cards}
    shares = "regime_shares" if regimes else "shares"
    lanes = [
        {**bucket, "shares": [bucket[shares][ids.index(mark.id)] for mark in marks]} for bucket in buckets
    ]
    noun, listed = "regime" if regimes else "component", event_views(events)
    return View(
        **dict(scene) | {"facts": [*facts, *scene.facts]},
        kind=report.kind,
        badges=marks,
        level="regimes" if regimes else "components",
        levels=levels,
        hint="No valley divides these rows, so they are one regime, and its components are drawn."
        * undivided,
        warnings=report.warnings,
        period=report.period,
        extent=Period(since=buckets[0]["since"], until=buckets[-1]["until"]) if buckets else None,
        shares=shares_chart(lanes, marks, labels, noun, listed) if buckets else None,
        events=listed,
    )
