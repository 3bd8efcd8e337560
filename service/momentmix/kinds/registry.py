"""The one place that knows which kinds exist."""

from importlib import import_module
from importlib.util import find_spec

from momentmix.kinds.protocol import Kind

KINDS: dict[str, Kind] = {
    name: import_module(f"momentmix.kinds.{name}.kind").KIND
    for name in ("gaussian", "documents", "counts")
    if find_spec(f"momentmix.kinds.{name}.kind")
}
