"""A recovered mixture of binomials."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from momentmix.arrays import Floats
from momentmix.kinds.counts.report import CountsComponent, CountsFit, CountsReport
from momentmix.kinds.protocol import Words
from momentmix.kinds.report import candidates
from momentmix.kinds.rows import Rows
from momentmix.kinds.settings import Method
from momentmix.recover.choose import Trial
from momentmix.recover.coins import Coins, dispersion, log_orderings, standard_errors
from momentmix.sketch.tally import Points, angle

if TYPE_CHECKING:
    from momentmix.kinds.counts.sketch import CountsSketch

FEW_ROWS = 10  # Below this, the normal approximation behind a standard error fails.
APART = 2  # Standard errors between two numbers that the rows tell apart.
BEYOND_CHANCE = 4  # Standard errors of the dispersion; its distribution has a long upper tail.
TOLERATED = 0.1  # A long stream proves any dispersion; this much hardly moves the components.
MOST_ROWS = 0.9  # Moments from a smaller share of the rows may describe other rows than the rest do.


@dataclass(frozen=True)
class CountsMixture:
    coins: Coins
    points: Points
    """The rows that it was recovered from."""
    count: float
    method: Method
    log_likelihood: float
    tried: Sequence[Trial[Coins]]

    @property
    def weights(self) -> Floats:
        return self.coins.weights

    @cached_property
    def _errors(self) -> Coins:
        return standard_errors(self.coins, self.points)

    @cached_property
    def _dispersion(self) -> tuple[float, float]:
        return dispersion(self.coins, self.points)

    def report(self, ids: Sequence[int], words: Words = 20) -> CountsReport:
        refined = self.method == "refined"
        return CountsReport(
            count=self.count,
            k=len(ids),
            method=self.method,
            estimator="maximum likelihood on cells" if refined else "prony",
            candidates=candidates(self.tried, self.count),
            warnings=[*self._doubts(ids), *self._misfit()],
            fit=CountsFit(log_likelihood=min(self.log_likelihood, 0.0), dispersion=self._dispersion[0]),
            components=[
                CountsComponent(
                    id=ids[j],
                    weight=self.coins.weights[j],
                    weight_se=self._errors.weights[j] if refined else None,
                    probability=self.coins.probabilities[j],
                    probability_se=self._errors.probabilities[j] if refined else None,
                )
                for j in range(len(ids))
            ],
        )

    def predict(self, batch: Rows) -> tuple[Floats, Floats]:
        successes, trials = batch.values.T
        shares, densities = self.coins.posterior(successes, trials)
        return shares.T, np.minimum(densities + log_orderings(successes, trials), 0)

    def explain(self, summary: "CountsSketch") -> tuple[Floats, float]:
        """The shortfall is half the excess dispersion, beyond chance and beyond that of the fitted rows."""
        if not summary.count:
            return self.weights, 0.0
        points = summary.tally.points()
        shares = self.coins.posterior(points.successes, points.trials)[0] @ points.mass
        found, error = dispersion(self.coins, points)
        return shares / shares.sum(), max(found / max(self._dispersion[0], 1) - APART * error - 1, 0) / 2

    def signatures(self) -> list[float]:
        return [float(p) for p in self.coins.probabilities]

    def distances(self, signatures: Sequence[float]) -> Floats:
        """Gaps between probabilities, measured against the spread of the rows' rates."""
        successes, trials, mass = self.points
        rates = angle(successes / trials)
        spread = np.average((rates - np.average(rates, weights=mass)) ** 2 + 1 / trials, weights=mass)
        gaps: Floats = np.subtract.outer(angle(self.coins.probabilities), angle(np.array(signatures))) ** 2
        return gaps / (gaps + float(spread))

    def _doubts(self, ids: Sequence[int]) -> Iterator[str]:
        (weights, p), errors, k = self.coins, self._errors, len(ids)
        long_enough = self.points.mass[self.points.trials.round() >= 2 * k - 1].sum() / self.points.mass.sum()
        if not long_enough:
            yield (
                f"{k} components cannot be identified from rows of fewer than {2 * k - 1} trials: "
                "other mixtures fit just as well. Lower k."
            )
            return
        if self.method == "prony" and long_enough < MOST_ROWS:
            yield (
                f"Only {long_enough:.0%} of the rows have the {2 * k - 1} trials that the highest moment "
                "needs. If short rows differ from long ones, use method=refined."
            )
        if self.count < FEW_ROWS:
            yield f"Too few rows ({self.count:g}) to trust the weights or their errors. Send more."
        elif thin := [ids[j] for j in range(k) if weights[j] * self.count < FEW_ROWS]:
            yield f"Too few rows to trust {_components(thin)}: fewer than {FEW_ROWS}. Send more, or lower k."
        blurred = {
            ids[j]
            for a, b in pairwise(p.argsort())
            if p[b] - p[a] < APART * np.hypot(errors.probabilities[a], errors.probabilities[b])
            or (weights < errors.weights)[[a, b]].any()
            for j in (a, b)
        }
        if blurred:
            names = _components(blurred)
            yield f"The rows cannot tell {names} apart from the rest. Send more, or lower k."

    def _misfit(self) -> Iterator[str]:
        found, error = self._dispersion
        if abs(found - 1) > max(TOLERATED, BEYOND_CHANCE * error):
            cause = (
                "There are more components, or the probability varies within one."
                if found > 1
                else "The trials within a row may not be independent."
            )
            yield f"Poor fit: the rows vary {found:.3g} times as much as these binomials would. {cause}"


def _components(ids: Iterable[int]) -> str:
    *others, last = sorted(ids)
    return f"components {', '.join(map(str, others))} and {last}" if others else f"component {last}"
