"""Where a population keeps its samples of each label, and which of them are read and replaced."""

import numpy as np

FAVOURED = 0.4  # the share of the never infected readers that draw one sample by its importance


def _ranks(labels: np.ndarray, asked: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random rank for each, among the `asked` that have its label."""
    order = rng.permutation(len(labels))
    order = order[np.argsort(labels[order].astype(np.min_scalar_type(len(asked))), kind="stable")]
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - (np.cumsum(asked) - asked)[labels[order]]
    return rank


class Slots:
    """Each label that can occur has at least one slot, so a reader never finds it empty.

    A slot keeps its sample until another takes it. Rare times are oversampled, so samples come with
    weights. Those of someone who is never infected are all kept, and are read by their weights: the
    few beside a rare outbreak matter most. Any other label may have very few slots. It accepts
    samples by Metropolis's rule, so that each slot holds one of its exact law.

    counts: [label]. weighted: the labels of the never infected.
    """

    def __init__(self, counts: np.ndarray, weighted: np.ndarray) -> None:
        self.counts, self.starts = counts, np.cumsum(counts) - counts
        self.label = np.repeat(np.arange(len(counts)), counts)
        self.weighted = np.isin(np.arange(len(counts)), weighted)
        self.weights = np.full(len(self.label), 1e-200)  # so the start yields to any sample

    def of(self, label: int) -> slice:
        return slice(self.starts[label], self.starts[label] + self.counts[label])

    def shares(self) -> np.ndarray:
        """[slot]: its share of its label."""
        weights = np.where(self.weighted[self.label], self.weights, 1.0)
        return weights / np.bincount(self.label, weights)[self.label]

    def read(
        self,
        labels: np.ndarray,
        owner: np.ndarray,
        importance: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A slot for each of the labels, which are sorted by their `owner`, a node or a factor.

        Returns the slots, their importance in units of their label's mean, and for each owner the
        factor on its weight that undoes the use of importance.
        """
        shares, links = self.shares(), np.bincount(owner)
        importance = importance + 1e-200
        importance = importance / np.bincount(self.label, shares * importance)[self.label]
        untouched = np.bincount(owner, self.weighted[labels]) == links
        chosen = rng.random(len(links)) / FAVOURED
        favoured = np.zeros(len(labels), bool)
        favoured[
            (np.cumsum(links) - links + chosen * links)[untouched & (chosen < 1)].astype(int)
        ] = 1
        # Systematic sampling: each slot is read as nearly as often as its share says.
        laws = labels + len(self.counts) * favoured
        asked = np.bincount(laws, minlength=2 * len(self.counts))
        point = (_ranks(laws, asked, rng) + rng.random(len(asked))[laws]) / asked[laws]
        first = self.starts[labels]
        slots = first + (point * self.counts[labels]).astype(np.int64)
        for label in np.flatnonzero(self.weighted).tolist():
            own = self.of(label)
            for law, odds in (label, 1.0), (label + len(self.counts), importance[own]):
                readers, ends = np.flatnonzero(laws == law), np.cumsum(shares[own] * odds)
                slots[readers] = own.start + np.searchsorted(ends[:-1], point[readers] * ends[-1])
        density = 1 - FAVOURED + FAVOURED * np.bincount(owner, importance[slots]) / links
        return slots, importance[slots], np.where(untouched, 1 / density, 1.0)

    def offer(
        self, labels: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The slot that each new sample takes, or −1."""
        rank = _ranks(labels, np.bincount(labels, minlength=len(self.counts)), rng)
        first = (rng.random(len(self.counts)) * self.counts).astype(np.int64)[labels]
        slots = self.starts[labels] + (rank + first) % self.counts[labels]
        accepted = self.weighted[labels] | (weights >= self.weights[slots] * rng.random(len(slots)))
        accepted &= rank < self.counts[labels]
        self.weights[slots[accepted]] = weights[accepted]
        return np.where(accepted, slots, -1)

    def take_over(self, other: "Slots") -> np.ndarray:
        """For each slot, one of the same label among the others, whose weight it takes."""
        rank = np.arange(len(self.label)) - self.starts[self.label]
        taken = other.starts[self.label] + rank % other.counts[self.label]
        self.weights = other.weights[taken]
        return taken
