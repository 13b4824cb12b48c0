"""Annual rain."""

import numpy as np
import pytest
from scipy import stats

from support import assert_shares, problems, run

RAIN = """
    time: {step: 3 months, steps: 8}
    processes: {rain: {use: annual_rainfall, mean: 200, cv: 0.8, %s}}
    observe: {rainfall: rainfall}
"""


def test_totals_are_truncated_normal_and_shared_out():
    rain = run(RAIN % "shares: [0.25, 0.75, 0, 0]", replicates=2000)["rainfall"].values[0, :, 1:].reshape(-1, 4)
    totals, edges = rain.sum(axis=1), np.linspace(0, 400, 17)
    assert np.allclose(rain, totals[:, None] * [0.25, 0.75, 0, 0])
    assert len(set(totals)) == len(totals)
    assert totals.max() < 400
    assert_shares(np.histogram(totals, edges)[0], np.diff(stats.truncnorm(-1.25, 1.25, 200, 160).cdf(edges)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("shares: [0.5, 0.5]", "4 steps"),
        ("shares: [1, 1, 0, 0]", "adding up to 1"),
        ("every: 1 year", "every step"),
        ("until: 2", "every step"),
    ],
)
def test_rain_that_would_not_add_up_is_refused(settings, message):
    assert message in problems(RAIN % settings)
