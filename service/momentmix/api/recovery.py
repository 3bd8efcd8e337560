"""From a stream's name and a query to its mixture and component ids, cached while the stream is unchanged."""

import math
import re
import time
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from momentmix.answer import Answer
from momentmix.api.services import Services
from momentmix.errors import InvalidInput, NotEnoughData
from momentmix.kinds.protocol import Mergeable, Mixture, Summary, Words
from momentmix.limits import MAX_COMPONENTS
from momentmix.runtime import metrics
from momentmix.schema.regimes import Members
from momentmix.schema.report import Period, Report, rfc3339
from momentmix.schema.settings import Duration, Name, Query, seconds
from momentmix.store.buckets import Bucket
from momentmix.store.fold import pool
from momentmix.store.folding import Interval, View
from momentmix.store.streams import Head, Stream

ALL_TIME = -math.inf, math.inf


def _restore_plus(text: Any) -> Any:
    """In a URL, the + of an offset that was not escaped arrives as a space."""
    return re.sub(r"(:\d\d|\.\d+) (\d\d:?\d\d)$", r"\1+\2", text) if isinstance(text, str) else text


Moment = Annotated[
    datetime,
    BeforeValidator(_restore_plus),
    AfterValidator(lambda at: at if at.tzinfo else at.replace(tzinfo=UTC)),
]
_K_SCHEMA = {
    "anyOf": [
        {"type": "integer", "minimum": 1, "maximum": MAX_COMPONENTS},
        {"type": "string", "enum": ["auto"]},
    ]
}


class MixtureQuery(Query):
    k: Annotated[
        int | None,
        Field(
            ge=1,
            le=MAX_COMPONENTS,
            description="The number of components. Left out or `auto`, the service chooses.",
        ),
        BeforeValidator(lambda k: None if k == "auto" else k),
        WithJsonSchema(_K_SCHEMA),
    ] = None
    words: Annotated[int, Field(ge=0, le=1_000_000)] | Literal["all"] = Field(
        default=20, description="How many words to give for each topic."
    )
    regimes: Annotated[
        int | None,
        Field(ge=1, le=MAX_COMPONENTS, description="For Gaussians: the number of regimes, or `auto`."),
        BeforeValidator(lambda count: None if count == "auto" else count),
        WithJsonSchema(_K_SCHEMA),
    ] = None
    source: Name | None = Field(default=None, description="Only the rows of this source.")
    window: Duration | None = Field(
        default=None, description="Only the rows of this long up to now, or to `until`."
    )
    since: Moment | None = Field(
        default=None, description="Only the rows from this time on; UTC if it has no offset."
    )
    until: Moment | None = Field(default=None, description="Only the rows before this time.")

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.window and self.since:
            raise InvalidInput("Give `window` or `since`, not both.")
        if self.since and self.until and self.since.timestamp() >= self.until.timestamp():
            raise InvalidInput("`since` must come before `until`.")
        return self

    @property
    def recovery(self) -> Query:
        return Query(**{name: getattr(self, name) for name in Query.model_fields})

    def interval(self) -> Interval | None:
        """The time asked for; None for all time."""
        until = self.until.timestamp() if self.until else math.inf
        if self.window:
            until = until if self.until else time.time()
            return until - seconds(self.window), until
        if self.since:
            return self.since.timestamp(), until
        return (-math.inf, until) if self.until else None


@dataclass(frozen=True)
class Recovery:
    key: Hashable
    """Names this recovery, for caching what is made from it."""
    view: View
    period: Summary | None
    """The rows of the time or the source asked for; None for all."""
    covered: Period | None
    answer: Answer

    @property
    def stream(self) -> Stream:
        return self.view.head.stream

    @property
    def mixture(self) -> Mixture:
        return self.answer.mixture

    @property
    def ids(self) -> list[int]:
        return list(self.answer.ids)

    @property
    def summary(self) -> Mergeable:
        """The rows that it was recovered from."""
        return self.period or self.view.sketch

    def report(self, words: Words = 20) -> Report:
        head, report = self.view.head, self.answer.report(words)
        warnings = [*report.warnings, *fleet_warnings(head)]
        if head.set_aside_batches:
            warnings.append(
                f"{head.set_aside_batches} accepted batches could not be folded, and are left out. "
                f"The latest cause: {head.set_aside_reason}"
            )
        return report.model_copy(update={"period": self.covered, "warnings": warnings})


def fleet_warnings(head: Head) -> list[str]:
    warning = (
        f"The stream has reached max_sources, {head.stream.settings.max_sources:,}. Rows of further sources, "
        f"{head.unsourced:,.0f} so far, count in the whole but in no source. Raise it with PATCH."
    )
    return [warning] if head.unsourced else []


async def recover(services: Services, name: str, query: MixtureQuery) -> Recovery:
    view = await services.store.folding.view(name, query.interval(), query.source)
    return await recover_view(services, view, query)


async def recover_view(services: Services, view: View, query: MixtureQuery) -> Recovery:
    """The mixture of the view's buckets if the query has a period, and else of its source or sketch."""
    store, stream = services.store, view.head.stream
    buckets = view.buckets if query.interval() else None
    check_rows(view, buckets)
    covered = (
        Period(since=rfc3339(min(buckets).since), until=rfc3339(max(buckets).until)) if buckets else None
    )
    key = "mixture", view.version, query.recovery, covered, query.source
    asked = {*Query.model_fields, "window", "since", "until", "source"}

    async def components() -> tuple[Summary | None, Mixture, list[int]]:
        period = await _pool(services, view) if buckets else view.source
        with metrics.RECOVERY_SECONDS.labels(stream.kind.name).time():
            mixture = await _fit(services, view, query.recovery, period)
        question = query.model_dump_json(include=asked, exclude_defaults=True)
        return period, mixture, await store.ids.identify(stream, question, mixture)

    async def make() -> Recovery:
        period, mixture, ids = await store.cache.fetch(key, components, lambda _: view.size)
        answer = await services.analyse(
            Answer.of, stream.kind, mixture, query.regimes, stream.heading, view.carry
        )
        answer = replace(answer, ids=ids)
        if answer.regimes:
            question = query.model_dump_json(include={*asked, "regimes"}, exclude_defaults=True)
            members = Members.of(answer.regimes, ids, mixture.weights)
            answer = replace(
                answer, regime_ids=await store.ids.identify(stream, question, members, "regime_ids")
            )
        return Recovery((key, query.regimes), replace(view, buckets={}, members={}), period, covered, answer)

    return await store.cache.fetch((key, query.regimes), make, lambda _: view.size)


async def _fit(services: Services, view: View, query: Query, period: Summary | None) -> Mixture:
    """A few new rows extend the stored sketch's mixture, which is cached until the next fold."""
    kind, base = view.head.stream.kind, None if period else view.base
    if base and kind.may_extend(base.sketch, query, base.batch):
        make = partial(services.analyse, kind.recover, base.sketch, query, None)
        with suppress(NotEnoughData):
            stored = await services.store.cache.fetch((view.head.revision, query), make, lambda _: view.size)
            if not base.batch:
                return stored
            if extended := await services.analyse(kind.extend, stored, view.sketch, base.batch):
                return extended
    return await services.analyse(kind.recover, view.sketch, query, period)


async def _pool(services: Services, view: View) -> Summary:
    """The summary of the view's buckets. All but the newest usually stand still, so theirs is cached."""
    *older, newest = view.buckets
    parts = [view.buckets[newest]]
    if view.source:
        parts = list(view.buckets.values())
    elif older:
        key = "pool", tuple(older), all(bucket.field for bucket in older) or view.version
        make = partial(services.analyse, pool, [view.buckets[bucket] for bucket in older])
        parts.insert(0, await services.store.cache.fetch(key, make, lambda _: view.size))
    return await services.analyse(pool, parts)


def check_rows(view: View, buckets: Mapping[Bucket, Summary] | None = None) -> None:
    if not view.sketch.count:
        raise NotEnoughData(
            f"The stream {view.head.stream.name!r} has no rows with weight yet. POST some first."
        )
    if buckets is not None and not any(summary.count for summary in buckets.values()):
        if not view.extent:
            raise NotEnoughData("The stream has no time buckets. Leave out the period to use all its rows.")
        since, until = map(rfc3339, view.extent)
        raise NotEnoughData(f"That period has no rows. Ask for one between {since} and {until}.")
