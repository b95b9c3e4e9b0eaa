"""How credit becomes priority: a share of a swerve on open floor, and a weight in the plan."""

from __future__ import annotations

import math

import numpy as np

from safety_auction_core.arrays import Floats, Mask

# The default curve's k: a whole credit stands for e^k times the value.
_LOG_VALUE_PER_CREDIT = 5.0
# The price only bounds the value of a robot that won nothing, so that counts so much less, in ln.
_OUTBID_LOG_DISCOUNT = 1.0
# To be above or below the median counts so much more, in ln, so that a small lead tells.
_MEDIAN_LOG_STEP = 0.6
# No robot counts as further above the median, in ln, or it could hold up a whole fleet.
_MOST_LOG_LEAD = 3.0
# With no least weight, a robot would wait a minute to save another a second.
_LEAST_WEIGHT = 0.3
# A robot that has nowhere to go weighs less still, so that it makes way.
_PARKED_WEIGHT = 0.2


def avoidance_share(credit: Floats) -> Floats:
    """Return how readily each robot swerves: exp(−2k cᵢ).

    A share in proportion to 1 − c buys the winner little time, as even a slight swerve leads it
    into further collisions. So the share falls with the square of the value behind the credit.
    """
    share: Floats = np.exp(-2 * _LOG_VALUE_PER_CREDIT * np.fmax(credit, 0.0))
    return share


class Priorities:
    """Keeps an estimate of each robot's private valuation, and weighs the plan's robots by it.

    Credit compares only the robots of one auction, but a plan weighs robots that have never met. So
    from a robot's credit c and its auction's price p this derives one number,

        ln(p / f) + 5c, less 1 if c = 0,

    where f is the `look_ahead` factor that the robot was told to scale its bid by, or 1.

    For a truthful bid from the default curve and 0 < c < 1, that is ln(5 · base · urgency · γⁿ), up
    to the auction's precision. In a robot's first encounter, with no urgency, it so gives `base`
    itself. With `overstate` or karma, the factor that those put on the bid is in it too. For c = 1
    it is a lower bound, for c = 0 a guess below an upper bound, and for other curves only a rank.

    The number is kept in memory alone, and is in no message, log or file. It outlasts the auction
    and the conflict. The robot's next auction replaces it, or erases it if that finds no price. It
    is also erased if the robot is parked outside the plan while other robots are in it. Otherwise
    it stays until the auctioneer's process ends, also in a run that never needs a plan.
    """

    def __init__(self, count: int) -> None:
        self._log_value: Floats = np.full(count, np.nan)

    def award(self, robot: int, credit: float, log_price: float) -> None:
        """Take an auction's result. `log_price` is ln(p / f)."""
        log_value = log_price + _LOG_VALUE_PER_CREDIT * credit
        if credit <= 0:
            log_value -= _OUTBID_LOG_DISCOUNT
        self._log_value[robot] = log_value if math.isfinite(log_value) else math.nan

    def forget_parked(self, in_plan: Mask, parked: Mask) -> None:
        """Erase the values of the robots that are parked outside the plan."""
        self._log_value[parked & ~in_plan] = np.nan

    def weights(self, in_plan: Mask, parked: Mask) -> Floats:
        """Return how much each robot's time counts in the plan.

        The plan's median robot has weight 1, and so has one that has not bid. So too has a parked
        one whose value is still known, or a crowd at its goals would keep stirring itself up.
        """
        unknown = np.isnan(self._log_value)
        known = np.sort(self._log_value[in_plan & ~parked & ~unknown])
        middle = len(known) // 2
        median = (known[middle] + known[~middle]) / 2 if len(known) else np.nan
        lead = (self._log_value - median).round(3)
        lead += _MEDIAN_LOG_STEP * np.sign(lead)
        weights = 1 + (1 - _LEAST_WEIGHT) * np.expm1(np.minimum(lead, _MOST_LOG_LEAD))
        weights = np.where(parked | np.isnan(weights), 1, weights)
        return np.where(parked & unknown, _PARKED_WEIGHT, weights)
