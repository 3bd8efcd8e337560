"""The Python client of the HTTP API."""

from momentmix.client.client import Client
from momentmix.client.receipt import Receipt
from momentmix.client.writer import Writer

__all__ = ["Client", "Receipt", "Writer"]
