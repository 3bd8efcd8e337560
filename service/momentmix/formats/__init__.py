"""From bytes to a `Table`: `parse` for a request body, `read_file` for a file or pipe, and `encode` back."""

from momentmix.formats.body import parse
from momentmix.formats.choice import MEDIA_TYPES
from momentmix.formats.compression import is_compressed
from momentmix.formats.envelope import encode
from momentmix.formats.files import read_file
from momentmix.formats.guess import guess_route
from momentmix.formats.reading import Reading

__all__ = ["MEDIA_TYPES", "Reading", "encode", "guess_route", "is_compressed", "parse", "read_file"]
