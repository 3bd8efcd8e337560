"""The usable rows of successes and trials in a table."""

from typing import Any

import numpy as np

from momentmix.kinds.counts.settings import CountsSettings
from momentmix.limits import MAX_TRIALS
from momentmix.tables import names
from momentmix.tables.measurements import Measurements
from momentmix.tables.rows import Rows
from momentmix.tables.table import Heading, Intake, Reason, Table, listing, quote

COLUMNS = ("successes", "trials")
ORDERLY = 0.9  # Of two columns with unknown names, the successes are the smaller in this share of rows.
_SUCCESSES = frozenset({"successes", "success", "k", "hits", "heads", "wins", "clicks", "conversions"})
_TRIALS = frozenset({"trials", "n", "total", "size", "attempts", "tosses", "flips", "impressions"})
_FAILURES = frozenset({"failures", "failure", "misses", "tails", "losses"})
_WEIGHTS = ("weight", "weights", "freq", "frequency")


class _WithFailures(Rows):
    """Successes and trials, of a stream whose second column is named for the failures."""

    def preview(self) -> list[Any]:
        return [[successes, trials - successes] for successes, trials in super().preview()]


def read(table: Table, settings: CountsSettings, heading: Heading) -> Intake[Rows]:
    columns = heading.columns or settings.columns
    source = Measurements.of(table, settings, heading, columns or COLUMNS, _WEIGHTS)
    sheet, screen = source.sheet, source.screen
    # A pair means the same under any names, so each batch may have its own unless the settings fix them.
    if settings.columns or not sheet.named or (columns and None not in names.find(columns, sheet.names)):
        positions = [at for at in source.match(columns or COLUMNS) if at is not None]
    else:
        positions = _choose(source, first_batch=columns is None)
    if not positions:
        return screen.intake(Rows(np.empty((0, 2)), np.empty(0)), columns)
    used = tuple(sheet.names[at] for at in positions) if sheet.named else COLUMNS
    values = source.values(positions, used).copy()
    values[~screen.usable] = 1

    def pair(row: int) -> str:
        return f"it has {values[row, 0]:.15g} successes in {values[row, 1]:.15g} trials"

    screen.skip(((values < 0) | (values % 1 != 0)).any(axis=1), Reason.NOT_A_COUNT, pair)
    if _counts_failures(used):
        values[:, 1] += values[:, 0]
    successes, trials = values.T
    screen.skip(successes > trials, Reason.SUCCESSES_ABOVE_TRIALS, pair)
    screen.skip(trials == 0, Reason.NO_TRIALS, pair)
    screen.skip(trials > MAX_TRIALS, Reason.OUT_OF_RANGE, lambda row: f"{pair(row)}, past {MAX_TRIALS:g}")
    batch = _WithFailures if _counts_failures(columns or used) else Rows
    return screen.intake(batch(screen.keep(values), screen.keep(source.weights)), columns or used)


def _counts_failures(columns: tuple[str, ...]) -> bool:
    return names.loose(columns[0]) in _SUCCESSES and names.loose(columns[1]) in _FAILURES


def _choose(source: Measurements, *, first_batch: bool) -> list[int]:
    """The successes and the trials, by their names or else by their sizes."""
    sheet = source.sheet
    successes, trials, failures = (
        [at for at, name in enumerate(sheet.names) if names.loose(name) in known]
        for known in (_SUCCESSES, _TRIALS, _FAILURES)
    )
    if len(successes) == len(trials or failures) == 1:
        return successes + (trials or failures)
    pair = source.choose()
    if len(pair) == 2:
        if pair[1] in successes or pair[0] in trials:
            return pair[::-1]
        if pair[0] in successes or pair[1] in trials:
            return pair
        left, right = sheet.numbers(pair).T
        below, above = np.count_nonzero(left < right), np.count_nonzero(left > right)
        if max(below, above) >= ORDERLY * (below + above):
            pair = pair if below >= above else pair[::-1]
            smaller, larger = (quote(sheet.names[at]) for at in pair)
            if first_batch:
                source.screen.warnings.append(
                    f"By their sizes, {smaller} is taken as the successes out of {larger} trials. "
                    f"If {larger} counts the failures, name the columns successes and failures."
                )
            return pair
    source.screen.skip_rest(
        Reason.MISSING_VALUE,
        f"it is not clear which of {listing(sheet.names)} are the successes and the trials. "
        "Give them those names, or set columns to the two in that order",
    )
    return []
