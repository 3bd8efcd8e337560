"""What the store, the API and the library know about a kind of stream.

Batches, sketches and mixtures are immutable, so threads and caches can share them.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Self

from numpy.random import Generator

from momentmix.blob import State
from momentmix.drawing.scene import Pair, Scene
from momentmix.numerics import Bools, Floats, Ints
from momentmix.schema.regimes import Regimes
from momentmix.schema.report import MomentsReport, Report
from momentmix.schema.settings import Query, Settings
from momentmix.tables.table import Heading, Intake, Table

Columns = tuple[str, ...] | None
Words = int | Literal["all"]
Each = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Like `map`. It lets a caller choose where slow work runs, or show its progress."""


class Batch(Protocol):
    """Usable rows."""

    @property
    def weights(self) -> Floats: ...

    def __len__(self) -> int: ...

    def take(self, index: Ints) -> Self: ...

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self: ...

    def preview(self) -> list[Any]:
        """A JSON value for each row."""

    def to_state(self) -> State: ...


class Mergeable(Protocol):
    """What is kept of some rows."""

    @property
    def count(self) -> float:
        """The total weight of the rows."""

    def merge(self, other: Self) -> Self:
        """The summary of both sets of rows. Raises `Incompatible`, saying how to build one that fits."""

    def to_state(self) -> State: ...


class Summary(Mergeable, Protocol):
    """What a time bucket keeps of its rows."""

    def thinned(self, cells: int) -> Self:
        """A smaller and rougher summary, of about the size of this many cells."""


class Monitor(Protocol):
    """A mixture made small enough to store, which judges new rows. From `Mixture.monitor`."""

    def p_values(self, batch: Any) -> Floats:
        """For each row, the share of the mixture's own rows that are less likely."""

    def odd(self, batch: Any) -> Bools:
        """The rows that are plainly not of the mixture. Well under 1% of ordinary rows may be."""

    def describe(self, batch: Any) -> str:
        """How these odd rows differ from the mixture, in a sentence."""

    def to_state(self) -> State: ...


class Mixture(Protocol):
    """A recovered mixture. Its components come heaviest first."""

    @property
    def weights(self) -> Floats: ...

    @property
    def parameters(self) -> int:
        """How many are free."""

    def sample(self, labels: Ints, rng: Generator) -> Any:
        """A row from each of these components."""

    def report(self, ids: Sequence[int], words: Words = 20) -> Report: ...

    def predict(self, batch: Any) -> tuple[Floats, Floats]:
        """Each row's probability of each component (n, k), and its log-density (n,). All finite."""

    def explain(self, summary: Any) -> tuple[Floats, float]:
        """Each component's share (k,) of a summary's rows, and how badly the mixture explains them.

        The second is the rows' shortfall in log-density from what their components lead one to expect,
        on a scale where about 0 is as expected and above 1 deserves a flag.
        """

    def monitor(self) -> Monitor: ...

    def signatures(self) -> list[Any]:
        """A small JSON value for each component, by which a later mixture can recognise it."""

    def distances(self, signatures: Sequence[Any]) -> Floats:
        """(k, len(signatures)), from 0 for the same component to 1 for an unrelated one."""


class Sketch(Mergeable, Protocol):
    """Everything that a stream keeps of all its rows."""

    @property
    def additive(self) -> bool:
        """Whether `merge(reduce(batch))` can stand in for `update(batch)`, now and after later updates."""

    def update(self, batch: Any) -> Self: ...

    def reduce(self, batch: Any) -> Summary:
        """The summary of that batch alone, laid out so that it merges with this sketch's other summaries."""

    def slice(self, batch: Any) -> Summary:
        """The same, quicker and as rough as a thinned one."""

    def moments(self) -> MomentsReport: ...


@dataclass(frozen=True)
class Kind:
    """One kind of stream.

    The loaders of batches, sketches and summaries check a state as input, and raise `InvalidInput` on a bad
    one. `load_monitor` trusts its state, which only the store writes.
    """

    name: str
    route: str
    """The last part of the ingest route, and the key of the rows in a JSON body."""
    example: dict[str, Any]
    """A JSON body for the route."""
    settings: type[Settings]
    report: type[Report]
    read: Callable[[Table, Any, Heading], Intake[Any]]
    """The usable rows, given the settings and what earlier batches have settled."""
    empty: Callable[[Any, Columns], Sketch]
    """The sketch of no rows, given the settings and the columns."""
    load_batch: Callable[[State], Batch]
    load_sketch: Callable[[State, Any, Columns], Sketch]
    load_summary: Callable[[State, Any, Columns], Summary]
    load_monitor: Callable[[State], Monitor]
    recover: Callable[[Any, Query, Any], Mixture]
    """The mixture of a sketch's rows or, given a summary too, of that summary's. Deterministic."""
    scene: Callable[[Any, Any, Pair], Scene]
    """What to draw, given a report, the summary that it was recovered from, and the columns asked for."""
    may_extend: Callable[[Any, Query, Any], bool] = lambda *_: False
    """Given a sketch, a query and a few further rows or None: whether `extend` is worth trying."""
    extend: Callable[[Any, Any, Any], Mixture | None] = lambda *_: None
    """Given a mixture, a later sketch and the few rows between them: that sketch's mixture, without a new
    fit. None if the rows call for one."""
    enrich: Callable[[Intake[Any], str | None], Callable[[Each], Intake[Any]] | None] = lambda *_: None
    """Given what `read` made and the operator's `embedding_model`: the slow step that it needs, if any."""
    monitor: Callable[[Any], Monitor] | None = None
    """A sketch's monitor, for a kind that needs no mixture to make one."""
    counted: Callable[[Any, Any], Batch] = lambda sketch, batch: batch
    """The batch with weight 0 for the rows that the sketch's `update` will not count."""
    absorb: Callable[[Any, Any, Any], Sketch] = lambda sketch, summary, rows: sketch.merge(summary)
    """Merge a summary into a stream's own sketch, given its rows if they are at hand."""
    filed: Callable[[Any], Summary] = lambda summary: summary
    """A summary without what only a stream's own sketch needs."""
    regimes: Callable[[Any, int | None], Regimes] | None = None
    """A mixture's components in that many groups, or in as many as they suggest."""
    text: bool = False
    """Whether its rows are text, and not numbers."""
    block_rows: int = 1
    """Fewer rows than this wait in the log, because they are not worth rewriting the sketch for."""
    held_rows: int = 0
    """A new stream holds this many rows before its first fold."""
