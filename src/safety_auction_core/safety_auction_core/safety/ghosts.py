"""Gives each ghost the default gain and sharpness that it would have alone, under one chain."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.safety.hocbf import Family


def rescaled(family: Family, pace: Floats, keenness: Floats) -> Family:
    """Return functions of one robot each, in that robot's own units of time and of h.

    Gains of s·k on h⁽ʲ⁾ ask the same as gains of k on h⁽ʲ⁾ / sʲ, and a sharpness of c·λ on h
    the same as one of λ on c·h.

    Args:
        pace, keenness: s and c, (N,).
    """
    orders = np.arange(len(family.values))[:, None]
    scale = keenness[family.robots] / pace[family.robots] ** orders
    return replace(family, values=family.values * scale, gain=family.gain * scale[-1, :, None])
