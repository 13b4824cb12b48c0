"""The gerbil specs against two separate programs of the same readings."""

import numpy as np
import pandas as pd
import pytest

from plain_gerbil import Run
from support import assert_mean, run

EARLIER = {
    (100, 0): {"matrix": (13.0, 1.2), "subpopulation": (34.1, 3.0)},
    (175, 0): {"matrix": (16.3, 1.4), "subpopulation": (34.3, 2.6)},
    (175, 0.5): {"matrix": (32.4, 5.2), "subpopulation": (34.5, 1.6)},
}
"""By rain and CV: mean and SD over 200 runs. For its Fst and its wettest row, see "Validation" on the model's page."""
PLAIN = {"matrix": (59.39, 4.49), "subpopulation": (36.68, 2.00), "matrix_born": (226.9, 30.0)}
"""At 250 mm and CV 0.1: mean and SD of `plain_gerbil.Run` over the seeds 0 to 999, which take some minutes."""
SIZES = [60, pytest.param(1000, marks=pytest.mark.long)]


def summaries(result):
    gene_flow = result["gene_flow"].sum("time")
    found = {
        "fst": result["final_fst"],
        "matrix": result["mean_matrix_abundance"],
        "subpopulation": result["subpopulation_size"][:, :, 1:].mean(["time", "subpopulation"]),
        "crossed": gene_flow.sel(birthplace="subpopulation"),
        "matrix_born": gene_flow.sel(birthplace="matrix"),
    }
    return pd.DataFrame({name: each.values.ravel() for name, each in found.items()})


@pytest.mark.parametrize("replicates", SIZES)
@pytest.mark.parametrize(("rain", "cv"), EARLIER)
def test_abundances_agree_with_the_earlier_program(rain, cv, replicates):
    found = summaries(run("gerbil", replicates=replicates, set={"mean_rainfall": rain, "rainfall_cv": cv}))
    for name, (mean, sd) in EARLIER[rain, cv].items():
        assert_mean(found[name], mean, sd / np.sqrt(200))


@pytest.mark.parametrize("replicates", SIZES)
def test_a_wet_climate_agrees_with_a_thousand_plain_runs(replicates):
    """Only here are births in the matrix common enough to show in the abundances."""
    found = summaries(run("gerbil", replicates=replicates, set={"mean_rainfall": 250, "rainfall_cv": 0.1}))
    for name, (mean, sd) in PLAIN.items():
        assert_mean(found[name], mean, sd / np.sqrt(1000))


@pytest.mark.parametrize(
    ("rain", "cv", "columns", "years", "runs"),
    [
        (250, 0.1, 8, 10, 100),
        pytest.param(175, 0.5, 14, 100, 200, marks=pytest.mark.long),
        pytest.param(250, 0.1, 35, 100, 200, marks=pytest.mark.long),
    ],
)
def test_agrees_with_plain_python(rain, cv, columns, years, runs):
    """A short matrix makes crossings common, so that Fst can tell a wrong model from a right one."""
    plain = pd.DataFrame([Run(seed, rain, cv, columns=columns).results(years) for seed in range(runs)])
    settings = {"mean_rainfall": rain, "rainfall_cv": cv, "matrix_columns": columns}
    found = summaries(run("gerbil", replicates=4 * runs, steps=4 * years, set=settings))
    for name in plain:
        assert_mean(found[name].dropna(), plain[name].mean(), plain[name].sem())


def test_food_carries_over_and_run_summaries_follow_from_the_steps():
    result = run("{extends: gerbil, observe: {food: food}}", replicates=20, steps=80, set={"rainfall_cv": 0.5})
    food = result["food"].values[0]
    grown = food[:, :-1] + result["rainfall"].values[0, :, 1:]
    left = np.select([grown < 50, grown < 75, grown < 100, grown < 150], [5, 0.8 * grown - 35, 25, grown - 75], 75)
    assert (food[:, 0] == 175 / 4).all()
    assert np.allclose(food[:, 1:], left)
    flowing = result["gene_flow"].values[0, :, 1:].sum(axis=-1) > 0
    empty = result["matrix_abundance"].values[0, :, 4::4] == 0
    assert flowing.any()
    assert empty.any()
    assert np.allclose(result["gene_flow_frequency"].values[0], flowing.mean(axis=1))
    assert (result["empty_years"].values[0] == empty.sum(axis=1)).all()


def test_alleles_do_not_change_sides_until_an_animal_does():
    """Nobody can cross 90 columns in 8 steps, so those born in the matrix must bring their own side's allele."""
    result = run("gerbil", replicates=40, steps=8, set={"mean_rainfall": 300, "matrix_columns": 90})
    assert result["gene_flow"].sel(birthplace="matrix").sum() > 20
    assert (result["fst"] == 1).all()


def test_added_food_fills_the_matrix():
    result = run("gerbil_additive_survival", replicates=2, steps=24)
    assert (result["matrix_abundance"][0, :, -1] > 300).all()


def test_every_invariant_holds():
    result = run("gerbil", replicates=3, steps=10, set={"matrix_columns": 8}, check_invariants=True)
    assert result["gene_flow"].sum() > 0


def test_a_kernel_and_an_evolving_trait_can_replace_the_walk():
    result = run(
        """
        extends: gerbil
        setup:
          wanderlust: {use: quantitative_trait, loci: 3, allele_sd: 0.3}
        processes:
          dispersal: {use: exponential_dispersal_kernel, mean_distance: 200 * exp(wanderlust), where: not paired}
          staying: {use: pairing_by_residence, breeders: 6, before: dispersal}
          settling: {use: pairing_by_residence, breeders: 6, after: dispersal}
        """,
        replicates=10,
        steps=40,
    )
    assert (result["gene_flow"].sum(["scenario", "replicate", "time"]) > 0).all()


@pytest.mark.long
@pytest.mark.parametrize(("rain", "opens"), [(150, 1), (250, -1)])
def test_variable_rain_opens_a_dry_matrix_and_closes_a_wet_one(rain, opens):
    settings = {"mean_rainfall": rain, "matrix_columns": 18, "scenarios.rainfall_cv": [0, 0.5]}
    found = summaries(run("gerbil_study", replicates=1500, set=settings))
    change = opens * (found[1500:].reset_index(drop=True) - found[:1500])
    assert change["crossed"].mean() > 4 * change["crossed"].sem()
    assert change["fst"].mean() < -3 * change["fst"].sem()
