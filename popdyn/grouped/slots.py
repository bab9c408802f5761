"""Where a population keeps its samples of each label, and which of them are read and replaced."""

import numpy as np

FAVOURED = 0.4  # the share of the never infected readers that draw one sample by its importance


def _ranks(labels: np.ndarray, count: int) -> np.ndarray:
    """For each, how many before it have its label. There are `count` labels."""
    order = np.argsort(labels.astype(np.min_scalar_type(count)), kind="stable")
    asked, rank = np.bincount(labels, minlength=count), np.empty_like(order)
    rank[order] = np.arange(len(order)) - (np.cumsum(asked) - asked)[labels[order]]
    return rank


def _systematic(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Positions in random order, each as nearly as often as its weight says."""
    ends = np.cumsum(weights)
    points = (np.arange(count) + rng.random()) * (ends[-1] / max(count, 1))
    return rng.permutation(np.searchsorted(ends[:-1], points))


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

    def _in_turn(self, labels: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Each label's slots one after another, from a random first; and the rank of each turn."""
        rank = _ranks(labels, len(self.counts))
        first = (rng.random(len(self.counts)) * self.counts).astype(np.int64)[labels]
        return self.starts[labels] + (rank + first) % self.counts[labels], rank

    def read(
        self,
        labels: np.ndarray,
        owner: np.ndarray,
        importance: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """A slot for each of the labels, which are sorted by their `owner`, a node or a factor.

        Slots are read in turn, since a node that read one twice would count its evidence twice.
        Returns the slots, and for each owner a factor on its weight that undoes the `importance`.
        """
        (slots, _), shares, links = self._in_turn(labels, rng), self.shares(), np.bincount(owner)
        importance = importance + 1e-200
        importance = importance / np.bincount(self.label, shares * importance)[self.label]
        spared = np.bincount(owner, self.weighted[labels]) == links
        chosen, favoured = rng.random(len(links)) / FAVOURED, np.zeros(len(labels), bool)
        link = (np.cumsum(links) - links + chosen * links).astype(np.int64)
        favoured[link[spared & (chosen < 1)]] = True
        for label in np.flatnonzero(self.weighted).tolist():
            own, asking = self.of(label), labels == label
            for readers, odds in (asking & ~favoured, 1.0), (asking & favoured, importance[own]):
                slots[readers] = own.start + _systematic(shares[own] * odds, readers.sum(), rng)
        density = 1 - FAVOURED + FAVOURED * np.bincount(owner, importance[slots]) / links
        return slots, np.where(spared, 1 / density, 1.0)

    def offer(
        self, labels: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The slot that each new sample takes, or −1."""
        order = rng.permutation(len(labels))
        labels, weights, taken = labels[order], weights[order], np.empty_like(order)
        slots, rank = self._in_turn(labels, rng)
        accepted = self.weighted[labels] | (weights >= self.weights[slots] * rng.random(len(slots)))
        accepted &= rank < self.counts[labels]
        self.weights[slots[accepted]] = weights[accepted]
        taken[order] = np.where(accepted, slots, -1)
        return taken

    def take_over(self, other: "Slots") -> np.ndarray:
        """For each slot, one of the same label among the others, whose weight it takes."""
        rank = np.arange(len(self.label)) - self.starts[self.label]
        taken = other.starts[self.label] + rank % other.counts[self.label]
        self.weights = other.weights[taken]
        return taken
