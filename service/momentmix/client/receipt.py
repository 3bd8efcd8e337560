"""The account of many batches."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self


@dataclass(frozen=True)
class Receipt:
    """What became of some rows: the fields of an ingest reply, added up over batches with `+`."""

    accepted: int = 0
    skipped: int = 0
    skipped_reasons: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each reason: its `count`, and the position (`first`, from 0) and `detail` of its first row."""
    columns: list[str] | None = None
    ignored_columns: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, reply: Mapping[str, Any]) -> Self:
        return cls(**{own.name: reply[own.name] for own in fields(cls) if own.name in reply})

    @property
    def rows(self) -> int:
        return self.accepted + self.skipped

    def __add__(self, later: Self) -> Self:
        reasons = dict(self.skipped_reasons)
        for reason, skip in later.skipped_reasons.items():
            earlier = reasons.get(reason) or skip | {"count": 0, "first": self.rows + skip["first"]}
            reasons[reason] = earlier | {"count": earlier["count"] + skip["count"]}
        # A young stream may gain columns from one batch to the next.
        columns = max(self.columns, later.columns, key=lambda names: len(names or ()))
        ignored = later.ignored_columns | self.ignored_columns
        return type(self)(
            self.accepted + later.accepted,
            self.skipped + later.skipped,
            reasons,
            columns,
            {name: why for name, why in ignored.items() if name not in (columns or ())},
            list(dict.fromkeys(self.warnings + later.warnings)),
            self.units | later.units,
        )
