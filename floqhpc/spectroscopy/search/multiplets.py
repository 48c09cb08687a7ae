"""Degenerate levels, which an unresolved symmetry keeps together, counted as one."""

from dataclasses import dataclass

import numpy as np

from floqhpc.spectroscopy.levels import TURN


@dataclass(frozen=True)
class Multiplets:
    """Multiplet m holds the indices above tops[m−1], up to tops[m]. Index D is level 0, one turn higher."""

    tops: np.ndarray
    sizes: np.ndarray

    def motion(self, motion: np.ndarray) -> np.ndarray:
        """The mean over each multiplet of angles, slopes and curvatures."""
        turns, index = np.divmod(np.arange(self.tops[0] - self.sizes[0] + 1, self.tops[-1] + 1), motion.shape[1])
        unrolled = motion[:, index]
        unrolled[0] += TURN * turns
        return np.add.reduceat(unrolled, np.cumsum(self.sizes) - self.sizes, axis=1) / self.sizes


def multiplets(joined_left: np.ndarray, joined_right: np.ndarray) -> list[Multiplets]:
    """Matching multiplets at both ends of an interval, from which pairs of levels are joined at each.

    Levels form a multiplet if they are joined at both ends. The exception is two multiplets of unequal
    size that change places, which moves the boundary between them.
    """
    dimension = len(joined_left)
    tops = [np.flatnonzero(~(joined_left & joined_right))] * 2
    shared = np.flatnonzero(~joined_left & ~joined_right)
    if 0 < len(shared) < len(tops[0]):
        lists: tuple[list[int], list[int]] = [], []
        for below, top in zip(np.append(shared[-1] - dimension, shared[:-1]), shared, strict=True):
            inner = np.arange(below + 1, top)
            left, right = (inner[~joined[inner]].tolist() for joined in (joined_left, joined_right))
            if not (len(left) == len(right) == 1 and left[0] - below == top - right[0]):
                left = right = sorted({*left, *right})
            lists[0].extend([*left, top])
            lists[1].extend([*right, top])
        tops = [np.array(found) for found in lists]
    return [Multiplets(found, np.diff(found, prepend=found[-1] - dimension)) for found in tops]
