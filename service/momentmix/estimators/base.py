"""What the estimators of every kind share."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import chain
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import ValidationError
from threadpoolctl import ThreadpoolController

from momentmix.arrays import Floats, Ints
from momentmix.errors import Incompatible, InvalidInput, NotEnoughData
from momentmix.kinds.export import Export
from momentmix.kinds.frames import as_table
from momentmix.kinds.protocol import Batch, Columns, Mixture, Sketch, Words
from momentmix.kinds.registry import KINDS
from momentmix.kinds.report import Report
from momentmix.kinds.settings import Method, Query, Settings
from momentmix.kinds.table import Intake, Table
from momentmix.limits import MAX_ROWS

Components = int | Literal["auto"] | None


def asked(field: str) -> Any:
    """An attribute that is a field of the question. Changing it needs no new pass over the rows."""
    return property(lambda self: getattr(self._query, field), lambda self, value: self._ask(**{field: value}))


class Estimator:
    """A sketch of any kind, and the question to ask of it."""

    _kind_name: ClassVar[str | None] = None
    method: Method = asked("method")

    def __init__(self, settings: Settings, query: Query | None = None) -> None:
        self._settings, self._query, self._kind = settings, query or Query(), KINDS[settings.kind]
        self._reset(None, None)

    def _configure(self, n_components: Components, query: dict[str, Any], settings: dict[str, Any]) -> None:
        """For a subclass's `__init__`."""
        assert self._kind_name
        with _plain_errors():
            Estimator.__init__(self, KINDS[self._kind_name].settings(**settings), Query(**query))
        self.n_components = n_components

    def _reset(self, columns: Columns, sketch: Sketch | None) -> None:
        self._columns, self._sketch = columns, sketch
        self._waiting: list[Batch] = []
        self._waiting_rows = 0
        self._found: Mixture | None = None

    def _ask(self, **changes: Any) -> None:
        with _plain_errors():
            self._query = Query(**self._query.model_dump() | changes)
        self._found = None

    def feed(self, table: Table) -> Intake[Any]:
        """Add a table's usable rows, and return the account of them."""
        intake = self._kind.read(table, self._settings, self._columns)
        if len(intake.kept):
            self._columns, self._found = self._columns or intake.columns, None
            # A small batch waits, so it needs its own copy of the rows.
            small = len(intake.kept) < self._kind.block_rows
            self._waiting.append(intake.batch.take(np.arange(len(intake.kept))) if small else intake.batch)
            self._waiting_rows += len(intake.kept)
            if self._waiting_rows >= self._kind.block_rows:
                self._reset(self._columns, self._current())
        return intake

    def _current(self) -> Sketch:
        sketch = self._sketch or self._kind.empty(self._settings, self._columns)
        if not self._waiting:
            return sketch
        first, *others = self._waiting
        with _one_blas_thread():
            return sketch.update(first.concatenate(self._waiting) if others else first)

    def partial_fit(self, X: Any, y: None = None, sample_weight: Any = None) -> Self:
        """Add rows. Unusable ones are skipped with a warning; if all are, `InvalidInput` is raised."""
        for intake in _checked(map(self.feed, _parts(as_table(X, sample_weight)))):
            skips = (
                f"Skipped {s.count:,} of the rows as {why}: {s.detail}." for why, s in intake.skipped.items()
            )
            for warning in (*skips, *intake.warnings):
                warnings.warn(warning, stacklevel=2)
        return self

    def fit(self, X: Any, y: None = None, sample_weight: Any = None) -> Self:
        """Forget all rows, and add these."""
        self._reset(None, None)
        return self.partial_fit(X, sample_weight=sample_weight)

    def merge(self, other: "Estimator") -> Self:
        """Add the rows that another estimator of the same kind, columns and `max_components` has seen."""
        theirs = other.export()
        theirs.check_fits(self._settings, self._columns)
        if theirs.sketch.count:
            self._columns = self._columns or theirs.columns
            self._reset(self._columns, self._current().merge(theirs.sketch))
        return self

    def mixture(self) -> Any:
        """The recovered mixture, which is kept until the rows or the question change."""
        if self._found is None:
            sketch = self._current()
            if not sketch.count:
                raise NotEnoughData("There are no rows yet. Call fit or partial_fit first.")
            with _one_blas_thread():
                self._found = sketch.recover(self._query)
        return self._found

    def recover(self, words: Words = 20) -> Report:
        """The mixture with its errors and warnings, as the service reports it. Ids are 0, 1, …"""
        report: Report = self.mixture().report(range(self.n_components_), words)
        return report

    @property
    def n_components(self) -> Components:
        """The k to recover. Changing it needs no new pass over the rows."""
        return self._query.k or "auto"

    @n_components.setter
    def n_components(self, k: Components) -> None:
        self._ask(k=None if k == "auto" else k)

    @property
    def n_components_(self) -> int:
        return len(self.weights_)

    @property
    def weights_(self) -> Floats:
        """Heaviest first."""
        return np.array(self.mixture().weights)

    def predict(self, X: Any) -> Ints:
        """Each row's most likely component, or −1 for an unusable row."""
        probabilities = self.predict_proba(X)
        return np.where(np.isnan(probabilities[:, 0]), -1, probabilities.argmax(axis=1))

    def fit_predict(self, X: Any, y: None = None, sample_weight: Any = None) -> Ints:
        table = as_table(X, sample_weight)
        return self.fit(table).predict(table)

    def predict_proba(self, X: Any) -> Floats:
        """(n, k), with NaN for an unusable row."""
        return self._posterior(X)[:, 1:]

    def score_samples(self, X: Any) -> Floats:
        """Each row's log-density, or NaN for an unusable row."""
        return self._posterior(X)[:, 0]

    def score(self, X: Any, y: None = None) -> float:
        """The mean log-density of the usable rows."""
        return float(np.nanmean(self.score_samples(X)))

    def _posterior(self, X: Any) -> Floats:
        """Each row's log-density, then its probabilities."""
        mixture, parts = self.mixture(), []
        for intake in _checked(
            self._kind.read(part, self._settings, self._columns) for part in _parts(as_table(X))
        ):
            parts.append(np.full((intake.sent, 1 + len(mixture.weights)), np.nan))
            if len(intake.kept):
                parts[-1][intake.kept] = np.column_stack(mixture.predict(intake.batch)[::-1])
        return np.vstack(parts)

    def export(self) -> Export:
        return Export(self._settings, self._columns, self._current())

    def to_bytes(self) -> bytes:
        """The sketch and its settings, for `from_bytes` or for a stream's `sketch` route."""
        return self.export().to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes, n_components: Components = "auto") -> Self:
        export, estimator = Export.from_bytes(data), cls.__new__(cls)
        if cls._kind_name not in (None, export.settings.kind):
            raise Incompatible(f"This is a {export.settings.kind} sketch, which {cls.__name__} cannot open.")
        Estimator.__init__(estimator, export.settings)
        estimator._reset(export.columns, export.sketch if export.columns or export.sketch.count else None)
        estimator.n_components = n_components
        return estimator

    def blank(self) -> Self:
        """An estimator with no rows, whose sketch will merge with this one's as closely as any can."""
        blank = type(self).__new__(type(self))
        Estimator.__init__(blank, self._settings, self._query)
        blank._reset(self._columns, None)
        return blank

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n_components={self.n_components!r})"


def _one_blas_thread() -> Any:
    """The matrices here are small, and BLAS's threads spend longer waking than working."""
    return _thread_pools().limit(limits=1, user_api="blas")


_thread_pools = cache(ThreadpoolController)


def _parts(table: Table) -> Iterator[Table]:
    if len(table) <= MAX_ROWS:
        return iter([table])
    return (table[start : start + MAX_ROWS] for start in range(0, len(table), MAX_ROWS))


def _checked(intakes: Iterable[Intake[Any]]) -> Iterator[Intake[Any]]:
    """The same intakes, or `InvalidInput` if none of them has a usable row."""
    rest, unusable = iter(intakes), list[Intake[Any]]()
    for intake in rest:
        if len(intake.kept):
            return chain(unusable, [intake], rest)
        unusable.append(intake)
    unusable[0].check()
    return iter(unusable)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        faults = (
            f"{'.'.join(map(str, fault['loc'][:1])) or 'settings'}: {fault['msg']}"
            for fault in error.errors()
        )
        raise InvalidInput("; ".join(faults)) from None
