"""The rows of a large fleet, which are formatted from arrays."""

import numpy as np
import pytest

from safety_auction_core.messages import StopReason
from safety_auction_core.runs.csv_rows import CsvRows

AWKWARD = [0.0, -0.0, -1e-12, np.nan, 0.5, 1.5, 2.5, 2**-9, 0.999999996, 9998.999999999, -9998.6]


@pytest.mark.parametrize("extreme", [1.0, 9999.999999999, -5e6, np.inf])
def test_a_large_fleet_gets_the_text_that_python_formats(extreme):
    random = np.random.default_rng(0)
    halves = (random.integers(0, 10**10, 300) + 0.5) / 1e8
    any_size = random.normal(size=300) * 10.0 ** random.integers(-9, 4, 300)
    values = np.r_[AWKWARD, halves, any_size, extreme]
    names = [f"nan ÿ{k}" for k in range(len(values))]
    stops = np.arange(len(values)) % len(StopReason)
    text = CsvRows(names, [False, True]).text(1.25, np.column_stack([values, values]), stops)
    assert text.splitlines(keepends=True) == [
        f"1.250000,{name},{',' if np.isnan(value) else f'{value:.8f},{value:.0f}'},"
        f"{StopReason(stop).name.lower() if stop else ''}\n"
        for name, value, stop in zip(names, values, stops, strict=True)
    ]
