"""Component ids that stay with their component from one recovery to the next."""

from dataclasses import dataclass, field
from typing import Any

from scipy.optimize import linear_sum_assignment

from momentmix.kinds.protocol import Mixture
from momentmix.limits import MAX_COMPONENTS

UNRELATED = 0.95  # Past this distance two components hardly overlap, so the new one gets a new id.
REMEMBERED = 2 * MAX_COMPONENTS  # A component that drops out for a while gets its id back.


@dataclass(frozen=True)
class Roster:
    """The components seen so far, latest first. `dataclasses.asdict` of it is JSON."""

    ids: list[int] = field(default_factory=list)
    signatures: list[Any] = field(default_factory=list)
    next_id: int = 0

    def identify(self, mixture: Mixture) -> tuple[list[int], "Roster"]:
        """An id for each component, and the roster to use next time."""
        known: dict[int, int] = {}
        if self.ids:
            distances = mixture.distances(self.signatures)
            for new, old in zip(*linear_sum_assignment(distances.clip(max=UNRELATED)), strict=True):
                if distances[new, old] < UNRELATED:
                    known[int(new)] = self.ids[old]
        signatures = mixture.signatures()
        fresh = iter(range(self.next_id, self.next_id + len(signatures)))
        ids = [known[j] if j in known else next(fresh) for j in range(len(signatures))]
        absent = [j for j, old in enumerate(self.ids) if old not in ids][: REMEMBERED - len(ids)]
        return ids, Roster(
            ids + [self.ids[j] for j in absent],
            signatures + [self.signatures[j] for j in absent],
            max(self.next_id, max(ids) + 1),
        )
