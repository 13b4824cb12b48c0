"""A weather station's daily file, with gaps and a partial last year, drives the gerbil's rainfall."""

import numpy as np
import pandas as pd

from support import run


def test_each_quarter_gets_the_rain_of_a_resampled_year(tmp_path):
    random = np.random.default_rng(4)
    days = pd.date_range("1980-01-01", "1983-07-23")
    rain = np.round(random.exponential(4, len(days)) * (random.random(len(days)) < 0.15), 3)
    rain[:8] = rain[1060:1085] = rain[-1] = np.nan
    synthetic = pd.DataFrame(
        {"year": days.year, "month": days.month, "day": days.day, "maxtemp": np.nan, "precipitation": rain, "notes": ""}
    )
    synthetic.to_csv(tmp_path / "station.csv", index=False)
    result = run(
        f"""
        extends: gerbil
        parameters: {{mean_rainfall: 220, rainfall_cv: null}}
        processes:
          rain:
            use: drivers
            table: '{tmp_path / "station.csv"}'
            variables: [rainfall]
            columns: {{rainfall: precipitation}}
            combine: {{rainfall: sum}}
            fill: {{rainfall: monthly_mean}}
            years: resampled
        observe:
          source_year: rain_year
        """,
        replicates=4,
        steps=24,
    )
    # The days after the last whole quarter are in no step, but they still count towards July's mean.
    filled = synthetic.precipitation.fillna(synthetic.groupby("month").precipitation.transform("mean"))
    quarters = filled.groupby([days.year, days.quarter]).sum().unstack().to_numpy()
    years = result["source_year"].values[0, :, 1:]
    assert set(years.ravel()) == {1980, 1981, 1982}
    np.testing.assert_allclose(result["rainfall"].values[0, :, 1:], quarters[years - 1980, np.arange(24) % 4])
