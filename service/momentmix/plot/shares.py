"""The shares over time: a lane for each component, so that none has to be found by its colour."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Protocol

from momentmix.kinds import charts
from momentmix.kinds.charts import ALARM, COLOUR, INK, MUTED, PART_OPACITY, field, mark, signal
from momentmix.kinds.scene import Badge, Chart, Spec

LANES_HEIGHT = 210  # In pixels, shared by the lanes,
LANE_RANGE = 22, 56  # each of which stays within these.
GAP = 4
FLAGS = 14  # The strip above the lanes.
CLOCK = {"minutes": "%H:%M", "hours": "%H:%M", "date": "%a %-d %b", "week": "%-d %b", "month": "%b %Y"}


class Bucket(Protocol):
    """An entry of a stream's history."""

    @property
    def since(self) -> str: ...
    @property
    def until(self) -> str: ...
    @property
    def count(self) -> float: ...
    @property
    def shares(self) -> Sequence[float]: ...
    @property
    def flagged(self) -> bool: ...


def shares_chart(
    buckets: Sequence[Bucket], ids: Sequence[int], badges: Mapping[int, Badge], labels: Mapping[int, str]
) -> Chart:
    """`ids` names the entries of each bucket's shares."""
    order = [ids.index(id_) for id_ in badges]
    steps: list[Spec] = []
    for bucket in buckets:
        since, until = (1000 * datetime.fromisoformat(at).timestamp() for at in (bucket.since, bucket.until))
        if steps and steps[-1]["since"] >= since:
            steps.pop()
        shares = [round(bucket.shares[j], 3) for j in order]
        steps.append(
            {
                "since": since,
                "until": until,
                "rows": bucket.count,
                "flagged": bucket.flagged,
                "shares": shares,
            }
        )
        steps.append({"since": until, "rows": 0, "shares": [0] * len(ids)})  # Ends the step, before a gap.
    full = min(math.ceil(10 * max(max(step["shares"]) for step in steps)) / 10, 1)
    pitch = min(max(LANES_HEIGHT // len(ids), LANE_RANGE[0]), LANE_RANGE[1])
    lanes = [
        badge.model_dump() | {"lane": j, "floor": FLAGS + (j + 1) * pitch, "label": labels.get(badge.id, "")}
        for j, badge in enumerate(badges.values())
    ]

    x, x2, depth = (
        field("since", "x"),
        signal("max(scale('x', datum.until), scale('x', datum.since) + 1)"),
        pitch - GAP,
    )
    area: Spec = {"x": x, "y2": signal("parent.floor"), "interpolate": "step-after"}
    present = signal(f"parent.floor - (datum.rows ? {depth} : 0)")
    level = signal(f"parent.floor - {depth / full} * datum.shares[parent.lane]")
    lane = charts.each(
        "lanes",
        None,
        mark("area", "steps", y=present, fill=MUTED, opacity=0.09, **area),
        mark("area", "steps", y=level, fill=COLOUR, opacity=PART_OPACITY, **area),
    )
    lines = [
        "timeFormat(datum.since, '%a %-d %b %Y, %H:%M') + ' to ' + timeFormat(datum.until, '%-d %b, %H:%M')",
        "format(datum.rows, ',~f') + ' rows' + (datum.flagged ? ', explained badly' : '')",
        *(f"'Component {id_}: ' + format(datum.shares[{j}], '.1%')" for j, id_ in enumerate(badges)),
    ]
    hover = mark(
        "rect",
        "buckets",
        x=x,
        x2=x2,
        y=0,
        y2=signal("height"),
        fill=INK,
        opacity=0,
        tooltip=signal(f"[{', '.join(lines)}]"),
    )
    hover["encode"]["hover"] = {"opacity": {"value": 0.1}}
    middle = field("floor") | {"offset": -depth / 2}
    spec = charts.specification(
        str(FLAGS + pitch * len(ids)),
        "A lane for each component, filled to its share of the rows in each time bucket.",
        data=[
            {"name": "steps", "values": steps},
            {"name": "buckets", "source": "steps", "transform": [{"type": "filter", "expr": "datum.rows"}]},
            {"name": "flags", "source": "steps", "transform": [{"type": "filter", "expr": "datum.flagged"}]},
            {"name": "lanes", "values": lanes},
        ],
        scales=[charts.scale("x", (steps[0]["since"], steps[-1]["since"]), "time")],
        axes=[
            {
                "scale": "x",
                "orient": "bottom",
                "grid": True,
                "labelFlush": True,
                "format": CLOCK,
                "tickCount": signal("ceil(width / 110)"),
            }
        ],
        marks=[
            lane,
            mark("rect", "flags", x=x, x2=x2, y=FLAGS - 2, y2=FLAGS, fill=ALARM),
            mark(
                "symbol",
                "flags",
                x=signal("scale('x', (datum.since + datum.until) / 2)"),
                y=5,
                shape="triangle-down",
                size=60,
                fill=ALARM,
            ),
            *charts.badge_marks("lanes", -18, middle),
            mark(
                "text",
                "lanes",
                x=-36,
                y=middle,
                text=signal("room > 600 ? datum.label : ''"),
                align="right",
                limit=150,
            ),
            hover,
        ],
    )
    caption = f"A full lane is {full:.0%} of a time bucket's rows. Times are local."
    if any(bucket.flagged for bucket in buckets):
        caption += " ▼ marks a bucket that the mixture explains badly."
    return Chart(title="Shares over time", caption=caption, spec=spec)
