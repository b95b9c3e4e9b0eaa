"""Which robots hang together."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Indices, Mask


def connected(first: Indices, second: Indices, count: int) -> Indices:
    """Return for each of `count` robots the lowest index that edges join it to.

    SciPy's `connected_components` spends longer on checking its input than this takes in all.
    """
    label = np.arange(count)
    while True:
        a, b = label[first], label[second]
        if (a == b).all():
            return label
        np.minimum.at(label, np.maximum(a, b), np.minimum(a, b))
        while (label != (root := label[label])).any():
            label = root


def among(keys: Indices, known: Indices) -> Mask:
    """Tell which keys are in the sorted array `known`."""
    if not len(known):
        return np.zeros(len(keys), dtype=bool)
    found: Mask = known.take(known.searchsorted(keys), mode="clip") == keys
    return found
