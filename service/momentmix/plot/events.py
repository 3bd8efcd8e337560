"""A stream's events, in the words that the dashboard uses for them."""

from collections.abc import Sequence

from pydantic import Field

from momentmix.drawing.scene import Text
from momentmix.schema.report import Event, Reply

HEADLINES = {
    "novel": "Unusual rows",
    "normal": "Back to normal",
    "silent": "Silent",
    "resumed": "Heard again",
}
ENDS = {"normal": "novel", "resumed": "silent"}
MAX_EVENTS = 200  # The newest, besides those that still go on.


class EventView(Reply):
    time: str
    source: str | None
    headline: str
    detail: Text
    alarm: bool = Field(description="Whether it begins an episode, and does not end one.")
    ongoing: bool


def event_views(events: Sequence[Event]) -> list[EventView]:
    """Newest first, from events that are oldest first."""
    seen, listed = set(), list[EventView]()
    for event in reversed(events):
        episode, alarm = (event.source, ENDS.get(event.type, event.type)), event.type not in ENDS
        ongoing = alarm and episode not in seen
        seen.add(episode)
        if ongoing or len(listed) < MAX_EVENTS:
            told = event.model_dump(include={"time", "source", "detail"})
            listed.append(EventView(**told, headline=HEADLINES[event.type], alarm=alarm, ongoing=ongoing))
    return listed
