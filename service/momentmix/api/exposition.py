"""The metrics of single streams, for as few as keep Prometheus' labels bounded."""

import contextlib
import time
from fnmatch import fnmatchcase
from itertools import islice
from typing import get_args

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from momentmix.api.history import explained
from momentmix.api.recovery import MixtureQuery, recover_view
from momentmix.api.services import Services
from momentmix.errors import MomentmixError
from momentmix.schema.report import EventType
from momentmix.schema.settings import seconds

MOST_STREAMS = 20  # The first by name, of those that `metrics_streams` matches. Each costs a recovery.


async def stream_metrics(services: Services) -> list[Metric]:
    shares = GaugeMetricFamily(
        "momentmix_regime_share", "Its share of the newest time bucket.", labels=["stream", "regime"]
    )
    events = CounterMetricFamily("momentmix_stream_events", "Events raised.", labels=["stream", "type"])
    store, patterns = services.store, services.config.metrics_streams
    names = (name for name in await store.streams.names() if any(fnmatchcase(name, p) for p in patterns))
    for head in await store.streams.heads(list(islice(names, MOST_STREAMS))):
        name = head.stream.name
        for type_ in get_args(EventType):
            events.add_metric([name, type_], head.events[type_])
        if not head.stream.kind.regimes:
            continue
        with contextlib.suppress(MomentmixError):  # Such as a stream with no rows.
            now = time.time()
            view = await store.folding.view(name, (now - seconds(head.stream.settings.bucket), now))
            found = await recover_view(services, view, MixtureQuery())
            for summary in [own for own in view.buckets.values() if own.count][-1:]:
                own = (await services.analyse(explained, found, summary))["regime_shares"]
                for id_, share in zip(found.answer.regime_ids, own, strict=True):
                    shares.add_metric([name, str(id_)], share)
    return [shares, events]
