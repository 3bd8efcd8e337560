"""Mixtures of topics, with no server."""

from typing import Any

import numpy as np

from momentmix.arrays import Floats
from momentmix.estimators.base import Components, Estimator
from momentmix.kinds.settings import Method


class TopicMixture(Estimator):
    """A mixture of topics, from one pass over texts, token lists or a crawler's items in bounded memory.

    `settings` are those of a documents stream: `stop_words`, `text_field`, `max_words`, `max_components`
    and `weight_column`.

    >>> model = TopicMixture(2).fit(["A late goal", "The goal and the match", "Rates at the bank"])
    >>> model.keywords_[0][0], model.predict(["What a goal!", "The bank said no"]).tolist()
    ('goal', [0, 1])
    """

    _kind_name = "documents"

    def __init__(
        self, n_components: Components = "auto", *, method: Method = "refined", **settings: Any
    ) -> None:
        self._configure(n_components, {"method": method}, settings)

    @property
    def words_(self) -> list[str]:
        """The vocabulary, in the order of the columns of `components_`."""
        return list(self.mixture().vocabulary.words)

    @property
    def components_(self) -> Floats:
        """(k, words): each topic's distribution."""
        return np.array(self.mixture().probabilities)

    @property
    def keywords_(self) -> list[list[str]]:
        """The words that set each topic apart."""
        return list(self.mixture().keywords())
