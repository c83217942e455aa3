"""Some samples of a dense matrix, which are copied only if a method needs all of them at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from sobl.core.arrays import Floats, Ints, frozen


@dataclass(frozen=True, eq=False)
class SampleView:
    """Stands for the (p, n) matrix ``whole[:, samples]``."""

    whole: Floats
    samples: Ints

    def __len__(self) -> int:
        return len(self.whole)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.whole), len(self.samples)

    @property
    def nbytes(self) -> int:
        return self.whole.nbytes

    def __getitem__(self, index: Ints | slice) -> Floats:
        """A copy of some variables."""
        return self.whole[index].take(self.samples, axis=1)

    @cached_property
    def copied(self) -> Floats:
        return frozen(self[:])


def located(x: Floats | SampleView, rows: Ints) -> tuple[Floats, Ints]:
    """The array that holds the samples `rows` of `x`, and their places in it."""
    return (x.whole, x.samples[rows]) if isinstance(x, SampleView) else (x, rows)
