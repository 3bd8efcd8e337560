"""The leading subspace of the documents' tf-idf vectors, tracked block by block.

Each document has coordinates z, which are never stored: they are its row of the left singular vectors of
the tf-idf matrix, scaled so that E[z zᵀ] = I. All that is stored is linear in z, so when a block turns the
subspace, one small matrix carries the state along, exactly on the part that is retained.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from momentmix import blob
from momentmix.kinds.documents.sketch.cells import Cells
from momentmix.kinds.documents.text.vocabulary import Remap
from momentmix.numerics import SLACK, VANISHING, Floats, Ints
from momentmix.numerics.jit import INDICES, compiled
from momentmix.numerics.seeding import subspace_iteration

Singles = NDArray[np.float32]

RANK = 48  # Half as many again as the largest k. State grows by 8 bytes a word for each axis.
LIFT = 0.01  # The constant last coordinate of a direction: small beside a document's projection.
SPARE_AXES = 16  # Random starts beside the present axes, which let a block bring in new ones.
POWER_STEPS = 2
NEGLIGIBLE = 1e-10  # Share of the first axis's energy below which an axis is float32 rounding.
TRIAL_GROWTH = 4  # Each axis from the weakest up is cleared this many times less often than the one before.


@dataclass(frozen=True, eq=False)
class Subspace:
    loadings: Singles
    """(words, RANK): E[t zᵀ] for sublinear term frequencies t. The idf is left out, because it changes."""
    cross: Singles
    """(words, RANK): E[f zᵀ], where f is each word's share of the document."""
    strengths: Floats
    """(RANK,): the singular values, falling. An unused axis has 0."""
    cells: Cells
    """Of the documents' directions: see `_directions`."""
    blocks: int

    @classmethod
    def empty(cls) -> Self:
        nothing = np.zeros((0, RANK), np.float32)
        return cls(nothing, nothing, np.zeros(RANK), Cells.empty(RANK + 1), 0)

    @property
    def masses(self) -> Floats:
        """The weight of each cell's documents."""
        return self.cells.mass * self.cells.means[:, -1] / LIFT

    @property
    def count(self) -> float:
        return float(self.masses.sum())

    @property
    def coordinates(self) -> Floats:
        """Each cell's mean z."""
        projections = LIFT * self.cells.means[:, :-1] / self.cells.means[:, -1:]
        return projections / np.where(self.strengths > 0, self.strengths, np.inf)

    def project(self, terms: csr_array, idf: Floats) -> Floats:
        """The z of any documents, given their `term_frequencies`."""
        axes = self.loadings * (idf**2).astype(np.float32)[:, None]
        strengths = np.where(self.strengths > 0, self.strengths, np.inf)
        return np.asarray(_singles(terms, terms.data) @ axes / strengths**2)

    def remap(self, remap: Remap) -> Self:
        return replace(self, loadings=remap.rows(self.loadings), cross=remap.rows(self.cross))

    def update(self, counts: csr_array, lengths: Floats, weights: Floats, idf: Floats) -> Self:
        """With a block of documents, by subspace iteration on the old axes and the new rows."""
        total = self.count + weights.sum()
        old_root, roots = np.sqrt(self.count / total), np.sqrt(weights / total)
        by_word = counts.T.tocsr()  # Products then leap about only in the block's arrays, which are small.
        words, documents = np.repeat(np.arange(len(idf)), np.diff(by_word.indptr)), by_word.indices
        terms = 1 + np.log(by_word.data)
        norms = np.sqrt(np.bincount(documents, (terms * idf[words]) ** 2, len(weights))).clip(min=1)
        terms /= norms[documents]
        block = _singles(by_word, terms * roots[documents] * idf[words])
        axes = self.loadings * (old_root * idf).astype(np.float32)[:, None]
        axes[:, RANK - _on_trial(self.blocks) :] = 0

        strengths, vectors = _leading(axes, block)
        turned = self._turn(vectors[:RANK], old_root, strengths)
        new = (roots[:, None] * vectors[RANK:]).astype(np.float32)
        points = vectors[RANK:] / roots.clip(min=SLACK)[:, None]
        return type(self)(
            turned.loadings + _singles(by_word, terms) @ new,
            turned.cross + _singles(by_word, by_word.data / lengths[documents]) @ new,
            strengths,
            turned.cells.merge(turned.cells.reduce(*_directions(points, weights, strengths))),
            self.blocks + 1,
        )

    def merge(self, other: Self, idf: Floats) -> Self:
        """With another subspace over the same words."""
        roots = np.sqrt(np.array([self.count, other.count]) / (self.count + other.count))
        axes = np.hstack([self.loadings * roots[0], other.loadings * roots[1]]) * idf[:, None]
        strengths, vectors = _strongest(axes.T @ axes)
        a, b = (
            self._turn(vectors[:RANK], roots[0], strengths),
            other._turn(vectors[RANK:], roots[1], strengths),
        )
        return type(self)(
            a.loadings + b.loadings, a.cross + b.cross, strengths, a.cells.merge(b.cells), a.blocks + b.blocks
        )

    def _turn(self, turn: Floats, root: float, strengths: Floats) -> Self:
        """This subspace's part in a larger one, where it holds root² of the weight and z is z·turn/root."""
        on_words = (root * turn).astype(np.float32)
        means, mass = _directions(self.coordinates @ turn / max(root, SLACK), self.masses, strengths)
        cells = Cells(mass, means)
        return type(self)(self.loadings @ on_words, self.cross @ on_words, strengths, cells, self.blocks)

    def to_state(self) -> blob.State:
        arrays = {"loadings": self.loadings, "cross": self.cross, "strengths": self.strengths}
        return {"cells": self.cells.to_state(), "blocks": self.blocks, **arrays}

    @classmethod
    def from_state(cls, state: blob.State, words: int) -> Self:
        loadings, cross = (
            blob.array(state, name, words, RANK, dtype="<f4", low=-2, high=2)
            for name in ("loadings", "cross")
        )
        strengths = blob.array(state, "strengths", RANK, low=0, high=1e6)
        cells = Cells.from_state(blob.branch(state, "cells"), RANK + 1)
        weakest = max(strengths.max() * NEGLIGIBLE, VANISHING**0.5)
        blob.require(((strengths == 0) | (strengths >= weakest)).all(), "an axis is too weak")
        blob.require((cells.means[:, -1] > NEGLIGIBLE**2).all(), "a cell has no documents")
        loaded = cls(loadings, cross, strengths, cells, int(blob.number(state, "blocks", high=2**53)))
        # With E[z zᵀ] = I none of these can pass 1, and no update or merge raises them.
        spread = loaded.coordinates * np.sqrt(loaded.masses / (loaded.count or 1))[:, None]
        norms = [np.einsum("wr,wr->w", part, part).max(initial=0) for part in (loadings, cross)]
        largest = max(*norms, np.linalg.eigvalsh(spread.T @ spread)[-1])
        blob.require(largest <= 2, "its subspace is out of scale")
        return loaded


def term_frequencies(counts: csr_array, idf: Floats) -> csr_array:
    """Sublinear, and scaled so that each document's tf-idf vector has length 1."""
    terms = csr_array((1 + np.log(counts.data), counts.indices, counts.indptr), counts.shape)
    squares = csr_array((terms.data**2, counts.indices, counts.indptr), counts.shape)
    terms.data /= np.repeat(np.sqrt(squares @ idf**2).clip(min=1), np.diff(counts.indptr))
    return terms


def _singles(matrix: csr_array, entries: Floats) -> csr_array:
    """The matrix with these entries in place of its own, in single precision."""
    return csr_array((entries.astype(np.float32), matrix.indices, matrix.indptr), matrix.shape)


def _directions(coordinates: Floats, weights: Floats, strengths: Floats) -> tuple[Floats, Floats]:
    """Unit vectors and their masses.

    A document's direction tells its topic, and its distance from the origin does not. A constant last
    coordinate is added, and the length goes into the mass, so a cell still gives the exact sums of 1 and z.
    """
    points = np.column_stack([coordinates * strengths, np.full(len(weights), LIFT)])
    norms = np.linalg.norm(points, axis=1)
    return points / norms[:, None], weights * norms


def _on_trial(blocks: int) -> int:
    """How many of the weakest axes to clear before the next block: 1, 1, 1, 2, 1, 1, 1, 2, ...

    Late in a long stream, one block of a new topic weighs less than any old axis. The weakest axes are
    therefore kept young: the topic takes the last, gathers weight there, and climbs.
    """
    return sum((blocks + 1) % TRIAL_GROWTH**level == 0 for level in range(8))


def _leading(axes: Singles, block: csr_array) -> tuple[Floats, Floats]:
    """The leading singular values and right vectors of the axes beside a block (words, documents)."""
    overlap = np.vstack([axes.T @ axes, block.T @ axes]).astype(float)
    sparse = block.indptr.astype(np.intp), block.indices.astype(np.intp), block.data

    def gram_times(vectors: Floats) -> Floats:
        product: Floats = overlap @ vectors[:RANK]
        product[:RANK] += overlap[RANK:].T @ vectors[RANK:]
        product[RANK:] += _gram_times(*sparse, np.ascontiguousarray(vectors[RANK:], np.float32))
        return product

    basis = np.random.default_rng(0).standard_normal((len(overlap), RANK + SPARE_AXES))
    used = np.flatnonzero(overlap.diagonal())
    basis[:, used] = overlap[:, used]
    basis = subspace_iteration(gram_times, np.linalg.qr(basis)[0], POWER_STEPS)
    strengths, vectors = _strongest(basis.T @ gram_times(basis))
    return strengths, basis @ vectors


@compiled(INDICES, INDICES, "f4[::1]", "f4[:, ::1]", reorder=True)
def _gram_times(starts: Ints, columns: Ints, values: Singles, vectors: Singles) -> Singles:
    """AᵀA times the vectors, in one pass over the rows of the sparse matrix A."""
    assert starts[-1] == len(columns) == len(values)
    product, row = np.zeros_like(vectors), np.empty(vectors.shape[1], np.float32)
    for i in range(len(starts) - 1):
        row[:] = 0
        for entry in range(starts[i], starts[i + 1]):
            column, value = np.uintp(columns[entry]), values[entry]
            for j in range(len(row)):
                row[j] += value * vectors[column, j]
        for entry in range(starts[i], starts[i + 1]):
            column, value = np.uintp(columns[entry]), values[entry]
            for j in range(len(row)):
                product[column, j] += value * row[j]
    return product


def _strongest(gram: Floats) -> tuple[Floats, Floats]:
    energies, vectors = (part[..., : -RANK - 1 : -1] for part in np.linalg.eigh(gram))
    used = energies > max(NEGLIGIBLE * energies[0], VANISHING)
    return np.sqrt(energies * used + 0.0), vectors * used
