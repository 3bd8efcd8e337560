"""Tables read as the service would read them, with nothing stored."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from momentmix.cli.intake import LISTED, receipt_of
from momentmix.cli.tables import print_table
from momentmix.client import Receipt
from momentmix.kinds.protocol import Kind
from momentmix.schema.settings import Settings
from momentmix.tables.table import Heading, Table

FIRST_ROWS = 5


class DryRun:
    def __init__(self, kind: Kind, settings: Settings, heading: Heading, count: float, strict: bool) -> None:
        """`heading` and `count` are the stream's so far."""
        self.heading = heading
        self.first_rows: list[dict[str, Any]] = []
        self._kind, self._settings, self._count, self._strict = kind, settings, count, strict

    def read(self, table: Table) -> Receipt:
        intake = self._kind.read(table, self._settings, self.heading)
        if self._strict:
            intake.check(strict=True)
        if len(intake.kept) and not self.first_rows:
            first = intake.batch.take(np.arange(min(FIRST_ROWS, len(intake.kept))))
            self.first_rows = [
                {
                    "row": row,
                    "weight": float(first.weights[at]),
                    "time": None if intake.times is None else _written(intake.times[at]),
                    "source": intake.sources[at] if intake.sources else None,
                }
                for at, row in enumerate(first.preview())
            ]
        if len(intake.kept):
            self._count += len(intake.kept)
            still_open = self.heading.open and self._count < self._kind.held_rows
            self.heading = replace(self.heading.after(intake), open=still_open)
        return receipt_of(intake)

    def print_rows(self) -> None:
        print()
        print_table(map(self._cells, self.first_rows))

    def _cells(self, first: dict[str, Any]) -> dict[str, str]:
        cells = {"(time)": first["time"] or "on arrival"}
        if first["source"] is not None:
            cells["(source)"] = first["source"]
        if any(other["weight"] != 1 for other in self.first_rows):
            cells["(weight)"] = f"{first['weight']:g}"
        if isinstance(first["row"], dict):
            return cells | {"words": " ".join(list(first["row"])[:LISTED])}
        for name, value in zip((self.heading.columns or ())[:LISTED], first["row"], strict=False):
            cells[name] = "-" if value is None else f"{value:.10g} {self.heading.units.get(name, '')}".strip()
        return cells


def _written(seconds: float) -> str | None:
    try:
        return (
            (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")
        )
    except (ValueError, OverflowError):
        return None
