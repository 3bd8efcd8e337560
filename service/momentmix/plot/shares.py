"""The shares over time: a lane for each regime or component, so that none has to be found by its colour."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from momentmix.drawing import charts
from momentmix.drawing.charts import (
    ALARM,
    COLOUR,
    INK,
    MUTED,
    OPACITY,
    PAPER,
    PART_OPACITY,
    field,
    mark,
    signal,
)
from momentmix.drawing.scene import Badge, Chart, Spec, legible, shortened
from momentmix.plot.events import EventView

LANES_HEIGHT = 170  # In pixels, shared by the lanes,
LANE_RANGE = 24, 52  # each of which stays within these.
GAP = 4
LABEL = 17  # The line above a lane.
FLAGS = 16  # The strip above all lanes.
LEAST_DRAG = 6
TOOLTIP_LINE = 90  # Characters.

_START, _END = field("since", "x"), signal("max(scale('x', datum.until), scale('x', datum.since) + 1)")
_DAY, _MONTH = "%a %-d %b", "%b %Y"
_AXIS = {
    "scale": "x",
    "orient": "bottom",
    "labelAlign": "left",  # A day's name stands under that day, not astride its midnight.
    "labelBound": True,
    "labelSeparation": 4,
    "labelOffset": 3,
    "labelPadding": -3,
    "ticks": True,
    "tickColor": charts.RULE,
    "tickSize": 9,
    "format": {
        "minutes": "%H:%M",
        "hours": "%H:%M",
        "date": _DAY,
        "week": _DAY,
        "month": _MONTH,
        "quarter": _MONTH,
    },
    "tickCount": signal("ceil(width / 110)"),
}
# A drag across the chart sets `drag` to its ends in pixels, and then `picked` to their times, for the page.
_DRAG = [
    {
        "name": "drag",
        "value": None,
        "on": [
            {"events": "mousedown!", "update": "[clamp(x(), 0, width), clamp(x(), 0, width)]"},
            {
                "events": "[mousedown, window:mouseup] > window:mousemove",
                "update": "[drag[0], clamp(x(), 0, width)]",
            },
        ],
    },
    {
        "name": "picked",
        "value": None,
        "on": [
            {
                "events": "window:mouseup",
                "update": f"drag && abs(span(drag)) > {LEAST_DRAG} ? invert('x', drag) : null",
            }
        ],
    },
]


def shares_chart(
    buckets: Sequence[Mapping[str, Any]],
    badges: Sequence[Badge],
    labels: Mapping[int, str],
    noun: str,
    events: Sequence[EventView],
) -> Chart:
    """`buckets` are those of a stream's history, with a share for each badge."""
    steps = _steps(buckets)
    full = min(math.ceil(10 * max(max(step["shares"]) for step in steps)) / 10, 1) or 1
    depth = min(max(LANES_HEIGHT // len(badges) * (len(buckets) > 1), LANE_RANGE[0]), LANE_RANGE[1]) - GAP
    pitch = depth + GAP + LABEL * bool(labels)
    lanes = [
        badge.model_dump()
        | {"at": at, "floor": FLAGS + (at + 1) * pitch, "label": legible(labels.get(badge.id, ""))}
        for at, badge in enumerate(badges)
    ]
    pins = [_pin(event) for event in reversed(events)]
    times = [steps[0]["since"], steps[-1]["since"], *(pin["time"] for pin in pins)]
    spec = charts.specification(
        str(FLAGS + pitch * len(badges)),
        f"A lane for each {noun}, filled to its share of the rows in each time bucket.",
        data=[
            {"name": "steps", "values": steps},
            {"name": "buckets", "source": "steps", "transform": [{"type": "filter", "expr": "datum.count"}]},
            {"name": "flags", "source": "steps", "transform": [{"type": "filter", "expr": "datum.flagged"}]},
            {"name": "lanes", "values": lanes},
            {"name": "pins", "values": pins},
        ],
        scales=[charts.scale("x", (min(times), max(times)), "time")],
        axes=[_AXIS],
        marks=[*_lanes(depth, full), *_flags(), _hover(badges, noun), *_pins()],
    )
    spec["signals"] += _DRAG
    caption = f"A full lane is {full:.0%} of a time bucket's rows. Times are local."
    if len(buckets) == 1:
        caption += " So far, all rows are in one bucket."
    if any(bucket["flagged"] for bucket in buckets):
        caption += " ▼ marks a bucket that the mixture explains badly."
    if events:
        caption += " ◆ marks an event."
    return Chart(title="Shares over time", caption=caption, spec=spec)


def _milliseconds(time: str) -> float:
    return 1000 * datetime.fromisoformat(time).timestamp()


def _steps(buckets: Sequence[Mapping[str, Any]]) -> list[Spec]:
    """The buckets with times in milliseconds, and an empty step before each gap and at the end."""
    steps: list[Spec] = []
    for bucket in buckets:
        since, until = _milliseconds(bucket["since"]), _milliseconds(bucket["until"])
        if steps and steps[-1]["since"] >= since:
            steps.pop()
        shares = [round(share, 3) for share in bucket["shares"]]
        own = {"count": bucket["count"], "flagged": bucket["flagged"], "shares": shares}
        steps.append({"since": since, "until": until, **own})
        steps.append({"since": until, "count": 0, "shares": [0] * len(shares)})
    return steps


def _pin(event: EventView) -> Spec:
    headline = ": ".join(filter(None, [event.source, event.headline]))
    lines = [shortened(legible(line), TOOLTIP_LINE) for line in (headline, event.detail)]
    return {"time": _milliseconds(event.time), "alarm": event.alarm, "lines": lines}


def _lanes(depth: int, full: float) -> list[Spec]:
    area: Spec = {"x": _START, "y2": signal("parent.floor"), "interpolate": "step-after"}
    present = signal(f"parent.floor - (datum.count ? {depth} : 0)")
    level = signal(f"parent.floor - {depth / full} * datum.shares[parent.at]")
    above = field("floor") | {"offset": -depth - LABEL / 2}
    label: Spec = {"text": field("label"), "limit": signal("width"), "fontSize": 11, "fontWeight": 600}
    return [
        charts.each(
            "lanes",
            None,
            mark("area", "steps", y=present, fill=MUTED, opacity=0.09, **area),
            mark("area", "steps", y=level, fill=COLOUR, opacity=PART_OPACITY, **area),
        ),
        *charts.badge_marks("lanes", -18, field("floor") | {"offset": -depth / 2}),
        mark("text", "lanes", x=0, y=above, opacity=OPACITY, **label),
    ]


def _flags() -> list[Spec]:
    middle = signal("scale('x', (datum.since + datum.until) / 2)")
    return [
        mark("rect", "flags", x=_START, x2=_END, y=FLAGS - 2, y2=FLAGS, fill=ALARM),
        mark("symbol", "flags", x=middle, y=FLAGS - 7, shape="triangle-down", size=60, fill=ALARM),
    ]


def _hover(badges: Sequence[Badge], noun: str) -> Spec:
    lines = [
        f"timeFormat(datum.since, '{_DAY} %Y, %H:%M') + ' to ' + timeFormat(datum.until, '{_DAY}, %H:%M')",
        "format(datum.count, ',~f') + ' rows' + (datum.flagged ? ', explained badly' : '')",
        *(
            f"'{noun.capitalize()} {badge.id}: ' + format(datum.shares[{at}], '.1%')"
            for at, badge in enumerate(badges)
        ),
    ]
    tooltip = signal(f"[{', '.join(lines)}]")
    column = mark(
        "rect", "buckets", x=_START, x2=_END, y2=signal("height"), y=0, fill=INK, opacity=0, tooltip=tooltip
    )
    column["encode"]["hover"] = {"opacity": {"value": 0.1}}
    return column


def _pins() -> list[Spec]:
    """The events, and the stretch that is being dragged over."""
    x, colour, bottom = field("time", "x"), signal("datum.alarm ? alarm : muted"), signal("height")
    tooltip = signal(f"[timeFormat(datum.time, '{_DAY} %Y, %H:%M:%S'), datum.lines[0], datum.lines[1]]")
    start, end = (signal(f"drag ? drag[{side}] : 0") for side in (0, 1))
    return [
        mark("rule", "pins", x=x, y=6, y2=bottom, stroke=colour, strokeDash=[3, 2]),
        mark(
            "symbol", "pins", x=x, y=6, shape="diamond", size=170, fill=colour, stroke=PAPER, tooltip=tooltip
        ),
        mark("rect", x=start, x2=end, y=0, y2=bottom, fill=INK, opacity=0.15),
    ]
