"""Nater and colleagues (2018), on the synthetic series. The figures are from a separate numpy program."""

import numpy as np
import pytest

import ecoweave as ew
import plain_striped_mouse as plain
from plain_striped_mouse import RATES, SERIES
from support import SIGMAS, assert_mean, cli, run

YEAR_USED = {"observe.year_used": {"use": "value", "of": "weather_year", "every": "1 year", "from": 1}}


def write_months(path, rows, header="year,month,temperature,food,density,year_effect"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return str(path)


def sampled_series(result, scenario, replicate):
    years = result["year_used"].values[scenario, replicate]
    return SERIES.reshape(-1, 12)[years - 2001].ravel()


@pytest.mark.parametrize(
    ("before", "now", "year_effect", "expected"),
    [
        (plain.MEANS, plain.MEANS, 0, [0.862548, 0.837820, 0.800403, 0.040528, 0.101223, 0.616173, 0.523055, 1.648316]),
        (
            (12, 28, 15),
            (14, 32, 12),
            0.5,
            [0.787835, 0.738698, 0.749151, 0.14193, 0.306045, 0.908693, 0.810927, 1.221855],
        ),
    ],
)
def test_vital_rates(tmp_path, before, now, year_effect, expected):
    months = write_months(tmp_path / "months.csv", [(2001, 4, *before, 0), (2001, 5, *now, 0)])
    changes = {"months": months, "processes.year_effect": year_effect}
    second = list(ew.watch(ew.load("striped_mouse_retrospective", steps=2, set=changes), "projection"))[1]
    assert [second.replicates[name][0] for name in RATES] == pytest.approx(expected, abs=6e-7)


def test_hindcast():
    result = run("striped_mouse_hindcast", check_invariants=True)
    abundance = result["abundance"].values[0, 0]
    assert abundance[[0, 1, 12, 60, 107]] == pytest.approx([60, 58.7920, 59.7540, 98.2192, 59.5133], abs=6e-5)
    expected = plain.project(*(SERIES[name][:107] for name in ("temperature", "food", "year_effect")))
    assert result["stages"].values[0, 0] == pytest.approx(expected, rel=1e-9)


def test_a_series_of_ones_own_needs_no_density_or_year_effect(folder):
    rows = [(2005, month, 15 + month, 3 * month) for month in range(1, 13)]
    months = write_months(folder / "field.csv", rows, "year,month,temperature,food")
    settings = ("--set", f"months={months}", "--set", "time.first_month=1", "--steps", 12)
    assert cli("run", "striped_mouse_hindcast", *settings, "-o", "own.h5").status == 0
    expected = plain.project(*np.array(rows).T[2:], np.zeros(12))
    assert ew.open("own.h5")["stages"].values[0, 0] == pytest.approx(expected, rel=1e-9)
    refused = cli("analyse", "ltre", "striped_mouse_retrospective", *settings)
    assert refused.status == 2
    assert "density" in refused.err


def test_area_and_initial_numbers_scale_together():
    base, double = (run("striped_mouse_hindcast", set=each) for each in ({}, {"area": 9, "initial": [0, 80, 40]}))
    assert double["abundance"].values == pytest.approx(2 * base["abundance"].values)


def test_hindcasts_with_drivers_held_constant():
    result = run("striped_mouse_hindcast_constant")
    names = [str(name) for name in result["scenario"].values]
    assert len({frozenset(name.split("_and_")) for name in names}) == 7
    for index, name in enumerate(names):
        weather = [np.full(107, SERIES[k].mean()) if k in name else SERIES[k][:107] for k in ("temperature", "food")]
        expected = plain.project(*weather, np.zeros(107), SERIES["density"].mean() if "density" in name else None)
        assert result["stages"].values[index, 0] == pytest.approx(expected, rel=1e-9), name


def test_hindcast_with_sampled_year_effects():
    result = run("striped_mouse_hindcast_sampled", replicates=1000, set={"observe.effect": "year_effect"})
    effects = result["effect"].values[0, :, 1:]
    yearly = effects[:, ::12]
    assert (effects == yearly.repeat(12, axis=1)[:, :107]).all()
    assert_mean(yearly, 0)
    assert_mean(yearly**2, 1.001525**2)
    assert_mean(yearly[:, :-1:2] * yearly[:, 1::2], 0)
    expected = plain.project(SERIES["temperature"][:107], SERIES["food"][:107], effects[3])
    assert result["stages"].values[0, 3] == pytest.approx(expected, rel=1e-9)


def test_growth_rates_of_the_monthly_matrices():
    outcome = ew.analyse("matrix", "striped_mouse_retrospective")
    assert len(outcome["steps"]) == 107
    assert list(outcome["growth_rates_of_steps"]) == pytest.approx([0.77328, 1.82534, 0.99828, 0.16540], abs=6e-6)


@pytest.fixture(scope="module")
def ltre():
    return ew.analyse("ltre", "striped_mouse_retrospective")


def test_ltre_by_driver(ltre):
    found = ltre["drivers"]["overall"][["temperature", "food", "density"]]
    assert list(found) == pytest.approx([0.001501, 0.017672, 0.012879], abs=6e-7)


@pytest.mark.parametrize(
    ("season", "months"),
    [("overall", range(1, 13)), ("breeding", (8, 9, 10, 11)), ("dry", (12, 1, 2, 3)), ("cold", (4, 5, 6, 7))],
)
def test_ltre_by_season_and_vital_rate_follows_its_definition(ltre, season, months):
    chosen = np.isin(SERIES["month"][1:], months)
    recorded = np.array([SERIES[name] for name in ("temperature", "food", "density")])
    drivers = np.concatenate([recorded[:, 1:], recorded[:, :-1]])[:, chosen]

    def contributions(values, matrices):
        def growth(shifted):
            return np.abs(np.linalg.eigvals(matrices(shifted).mean(axis=0))).max()

        slopes = [
            (growth(values + shift) - growth(values - shift)) / 2e-5 for shift in 1e-5 * np.eye(len(values))[..., None]
        ]
        return np.cov(values) * np.outer(slopes, slopes)

    by_rate = contributions(np.array(plain.vital_rates(drivers[:3], drivers[3:])), plain.matrix)
    by_term = contributions(drivers, lambda x: plain.matrix(plain.vital_rates(x[:3], x[3:])))
    by_driver = by_term.reshape(2, 3, 2, 3).sum(axis=(0, 2))
    for table, names, pairs in (
        ("vital_rates", RATES, by_rate),
        ("drivers", ("temperature", "food", "density"), by_driver),
    ):
        expected = [*pairs.diagonal(), pairs.sum() - pairs.trace()]
        assert list(ltre[table][season][[*names, "covariances"]]) == pytest.approx(expected, rel=1e-5)


def test_a_climate_scenario_month_by_month():
    result = run("striped_mouse_study", replicates=3, steps=240, set=YEAR_USED | {"quasi_extinction": 50})
    assert (result["year_used"].values == result["year_used"].values[0]).all(), "the scenarios share their years"
    series, centuries = sampled_series(result, 3, 2), np.arange(240) / 1200
    temperature, food = series["temperature"] + 2.5 * centuries, series["food"] * (1 - 0.2 * centuries)
    states = plain.project(temperature, food, series["year_effect"], cap=5.8)[1:]
    assert not np.allclose(states, plain.project(temperature, food, series["year_effect"])[1:]), "the cap matters"
    years = states.reshape(20, 12, 3)
    for name, month in (("peak", years.sum(axis=2).argmax(axis=1)), ("low", years.sum(axis=2).argmin(axis=1))):
        assert result[f"{name}_stages"].values[3, 2] == pytest.approx(years[range(20), month], rel=1e-8)
        assert result[name].values[3, 2] == pytest.approx(years[range(20), month].sum(axis=1), rel=1e-8)
    assert result["quasi_extinction_time"].values[3, 2] == np.flatnonzero(states.sum(axis=1) < 50)[0] + 1


def test_quasi_extinction_is_the_first_month_with_fewer_than_five_females():
    changes = {"area": 0.3, "initial": [0, 4, 2], "observe.monthly": "abundance"}
    result = run("striped_mouse_study", replicates=20, steps=24, set=changes)
    below = result["monthly"].values[..., 1:] < 5
    expected = np.where(below.any(axis=-1), below.argmax(axis=-1) + 1, np.nan)
    assert len(np.unique(expected)) > 3
    np.testing.assert_array_equal(result["quasi_extinction_time"], expected)


def test_the_perturbations_raise_one_driver_by_one_per_cent():
    full = ew.load("striped_mouse_perturbations")
    assert (full.replicates, full.layout.steps) == (10_000, (2400,) * 3)
    result = run("striped_mouse_perturbations", replicates=1, steps=60, set=YEAR_USED)
    series = sampled_series(result, 0, 0)
    for index, (warmer, richer) in enumerate([(1, 1), (1.01, 1), (1, 1.01)]):
        states = plain.project(series["temperature"] * warmer, series["food"] * richer, series["year_effect"], cap=5.8)
        assert result["peak"].values[index, 0] == pytest.approx(states[1:].sum(axis=1).reshape(5, 12).max(axis=1))


@pytest.mark.parametrize(
    ("spec", "environment", "change"),
    [
        ("striped_mouse_pathways", {"warming": 250, "food_loss": 10}, lambda t, p, c: (t + 250 * c, p * (1 - 10 * c))),
        ("striped_mouse_perturbation_pathways", {"food_factor": 1.01}, lambda t, p, c: (t, p * 1.01)),
    ],
)
def test_a_pathway_changes_the_weather_of_one_vital_rate(spec, environment, change):
    changes = YEAR_USED | {"scenarios.environment": {"changed": environment}}
    result = run(spec, replicates=1, steps=24, set=changes)
    series = sampled_series(result, 0, 0)
    weather = change(series["temperature"], series["food"], np.arange(24) / 1200)
    assert list(result["pathway"].values) == ["all", *RATES]
    for index, reached in enumerate([range(8), *([each] for each in range(8))]):
        recorded = (series[name] for name in ("temperature", "food", "year_effect"))
        states = plain.project(*recorded, cap=5.8, changed=dict.fromkeys(reached, weather))
        assert result["low"].values[index, 0] == pytest.approx(states[1:].sum(axis=1).reshape(2, 12).min(axis=1))


@pytest.mark.parametrize("replicates", [500, pytest.param(4000, marks=pytest.mark.long)])
def test_climate_study(replicates):
    full = ew.load("striped_mouse_study")
    assert (full.replicates, full.layout.steps) == (20_000, (1200,) * 4)
    result = run("striped_mouse_study", replicates=replicates, workers=1)
    # The expected values come from 4,000 replicates, and are rounded.
    assert_mean(result["peak"].values[0].mean(axis=1), 159.4, 0.2)
    assert_mean(result["low"].values[0].mean(axis=1), 60.9, 0.03 + 0.05 / SIGMAS)
    changes = ew.analyse("compare", result, of=["peak", "low"])["fold_changes"]
    expected = np.array([1.133, 1.090, 0.922, 0.942, 0.710, 0.774])
    allowed = SIGMAS * changes["trend_se"] * np.sqrt(1 + replicates / 4000) + 0.0005
    assert (allowed < 0.005).all()
    assert (abs(changes["trend"] - expected) <= allowed).all(), changes
