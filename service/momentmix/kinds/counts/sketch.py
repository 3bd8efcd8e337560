"""What a counts stream keeps, for all time and for each time bucket alike."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from momentmix.errors import Incompatible, InvalidInput, NotEnoughData
from momentmix.kinds.counts.mixture import CountsMixture
from momentmix.kinds.counts.settings import CountsSettings
from momentmix.kinds.protocol import Columns
from momentmix.kinds.report import MomentsReport
from momentmix.kinds.rows import Rows
from momentmix.kinds.settings import Query
from momentmix.limits import MAX_COMPONENTS
from momentmix.recover.choose import Trial, choose_k
from momentmix.recover.coin_search import CoinSearch, PronySearch
from momentmix.recover.coins import Coins, log_orderings, objective
from momentmix.sketch import blob
from momentmix.sketch.factorial import FactorialMoments
from momentmix.sketch.tally import MASS, MASS_RANGE, Tally

MIN_GAIN = 1e-3  # In log-likelihood a row. A component that earns less changes no row's odds noticeably.
FIRST_GAIN = 1e-4  # Whether the rows are a mixture at all is worth knowing, and short rows show it faintly.


@dataclass(frozen=True)
class CountsSketch:
    factorial: FactorialMoments
    tally: Tally
    orderings: float
    """The weighted sum of log binomial coefficients: the part of the log-likelihood that no fit changes."""

    @classmethod
    def empty(cls, settings: CountsSettings, columns: Columns) -> Self:
        return cls._of(Rows(np.empty((0, 2)), np.empty(0)), settings.degree)

    @classmethod
    def _of(cls, batch: Rows, degree: int) -> Self:
        used = batch.weights >= MASS_RANGE[0]
        (successes, trials), weights = batch.values[used].T, batch.weights[used]
        return cls(
            FactorialMoments.of(successes, trials, weights, degree),
            Tally.of(successes, trials, weights),
            float(weights @ log_orderings(successes, trials)),
        )

    @property
    def count(self) -> float:
        return float(self.factorial.mass[0])

    @property
    def additive(self) -> bool:
        return True

    @property
    def max_components(self) -> int:
        return len(self.factorial.mass) // 2

    def reduce(self, batch: Rows) -> Self:
        return self._of(batch, 2 * self.max_components - 1)

    def update(self, batch: Rows) -> Self:
        return self.merge(self.reduce(batch))

    def merge(self, other: Self) -> Self:
        if other.max_components != self.max_components:
            raise Incompatible(
                f"The sketch has max_components={other.max_components}. "
                f"Build it with max_components={self.max_components}."
            )
        return type(self)(
            self.factorial.merge(other.factorial),
            self.tally.merge(other.tally),
            self.orderings + other.orderings,
        )

    def recover(self, query: Query, period: Self | None = None) -> CountsMixture:
        if period is not None:
            return period.recover(query)
        if not self.count:
            raise NotEnoughData("There are no rows to recover a mixture from. Send some first.")
        if query.k and query.k > self._rows:
            raise NotEnoughData(
                f"k={query.k} is more than the count of rows, {self.count:g}. Send more, or lower k."
            )
        points, constant = self.tally.points(), self.orderings / self.count
        search: PronySearch | CoinSearch
        if query.method == "prony":
            self._check_degree(query.k or 1)
            search = PronySearch(self.factorial)
        else:
            search = CoinSearch(self.factorial, self.tally, query.k or MAX_COMPONENTS)

        def trial(k: int, before: Trial[Coins] | None) -> Trial[Coins]:
            coins = search.quick(k, before.model if before else None)
            return Trial(k, coins, objective(coins, points) + constant, 2 * k - 1)

        def min_gain(best: Trial[Coins]) -> float:
            return FIRST_GAIN if best.k == 1 else MIN_GAIN

        k, trials = query.k, list[Trial[Coins]]()
        if k is None:
            best, trials = choose_k(trial, self.count, min(search.largest, self._rows), min_gain)
            k = best.k
        coins = search.thorough(k).heaviest_first()
        return CountsMixture(
            coins, points, self.count, query.method, objective(coins, points) + constant, trials
        )

    @property
    def _rows(self) -> int:
        """The count, or the number of distinct rows where their weights are fractions."""
        return max(int(self.count), len(self.tally.centres().mass))

    def _check_degree(self, k: int) -> None:
        if k > self.max_components:
            raise InvalidInput(
                f"method=prony goes up to the stream's max_components, which is {self.max_components}. "
                "Lower k, or use method=refined."
            )
        if 2 * k - 1 > self.factorial.degree:
            raise NotEnoughData(
                f"k={k} needs rows of at least {2 * k - 1} trials, and the longest has "
                f"{self.factorial.degree}. Lower k."
            )

    def moments(self) -> MomentsReport:
        if not self.count:
            raise NotEnoughData("There are no rows to take moments of. Send some first.")
        moments, noise = self.factorial.estimates()
        return MomentsReport(
            kind="counts",
            count=self.count,
            covered=float(self.factorial.mass[self.factorial.degree]),
            degree=self.factorial.degree,
            columns=["probability"],
            directions=[[1.0]],
            offsets=[0.0],
            moments=[moments.tolist()],
            noise=[noise.tolist()],
            planes=[],
        )

    def to_state(self) -> blob.State:
        return {
            "factorial": self.factorial.to_state(),
            "tally": self.tally.to_state(),
            "orderings": self.orderings,
        }

    @classmethod
    def from_state(cls, state: blob.State, settings: CountsSettings, columns: Columns) -> Self:
        factorial = FactorialMoments.from_state(blob.branch(state, "factorial"), settings.degree)
        tally = Tally.from_state(blob.branch(state, "tally"))
        agree = np.isclose(tally.cells[MASS].sum(), factorial.mass[0], rtol=1e-6, atol=0)
        blob.require(agree, "its cells and its moments count different rows")
        # Fewer than 2ⁿ orderings have any one number of successes; rounding can leave the sum just below 0.
        most = float(tally.centres().trials @ tally.cells[MASS])
        return cls(factorial, tally, blob.number(state, "orderings", -most, most))
