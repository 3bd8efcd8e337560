"""A Scrapy item pipeline. It needs the `scrapy` extra."""

import logging
from typing import Any, Self

from itemadapter import ItemAdapter
from scrapy.crawler import Crawler
from scrapy.utils.asyncio import run_in_thread

from momentmix.client import Client
from momentmix.errors import MomentmixError

__all__ = ["MomentmixPipeline"]

log = logging.getLogger("momentmix.scrapy")


class MomentmixPipeline:
    """Sends each item to a stream, and passes it on unchanged.

    Settings: MOMENTMIX_STREAM (the spider's name), MOMENTMIX_ROUTE (documents), MOMENTMIX_URL,
    MOMENTMIX_TOKEN, MOMENTMIX_RETRY_FOR (60 seconds), and MOMENTMIX_FIELDS to send only some fields.
    """

    def __init__(self, crawler: Crawler) -> None:
        self.crawler = crawler
        self.fields = crawler.settings.getlist("MOMENTMIX_FIELDS")
        self.untaken = 0

    @classmethod
    def from_crawler(cls, crawler: Crawler) -> Self:
        return cls(crawler)

    def open_spider(self) -> None:
        settings, spider = self.crawler.settings, self.crawler.spider
        assert spider is not None
        self.client = Client(
            settings.get("MOMENTMIX_URL"),
            settings.get("MOMENTMIX_TOKEN"),
            retry_for=settings.getfloat("MOMENTMIX_RETRY_FOR", 60),
        )
        self.writer = self.client.writer(
            settings.get("MOMENTMIX_STREAM") or spider.name,
            route=settings.get("MOMENTMIX_ROUTE", "documents"),
            batch_rows=200,  # Pages are long; this many make a body of a few megabytes.
        )

    async def process_item(self, item: Any) -> Any:
        fields = ItemAdapter(item).asdict()
        if self.fields:
            fields = {name: fields[name] for name in self.fields if name in fields}
        try:
            await run_in_thread(self.writer.add, fields)  # A slow service holds back items, not the reactor.
        except MomentmixError as error:  # Raising would keep the item from the crawl's own feeds too.
            self.untaken += 1
            log.error("An item was not sent: %s", error)
        return item

    async def close_spider(self) -> None:
        try:
            await run_in_thread(self.client.close)
        finally:
            receipt, stats = self.writer.receipt, self.crawler.stats
            assert stats is not None
            stats.set_value("momentmix/accepted", receipt.accepted)
            stats.set_value("momentmix/skipped", receipt.skipped)
            stats.set_value("momentmix/unsent", self.writer.unsent + self.untaken)
