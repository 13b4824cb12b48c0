"""Mutations at infinite sites, against theory and against the loci and the trees that share their chromosomes."""

import numpy as np
import pandas as pd
import pytest

import ecoweave as ew
from ecoweave_plugins.genetics import haplotypes, recombination
from lineages import trees_of
from support import assert_mean, assert_shares, problems, run, spec

WRIGHT_FISHER = """
    time: {step: 1 generation, steps: 150}
    setup:
      founders: {use: founders, count: 10, female_share: 1}
      young: {use: variable, per: replicate, type: integer, initial: 0}
      genome: {use: infinite_sites, bases: 1000}
    processes:
      demand: {use: assign, set: {young: count()}}
      parents: {use: random_mating, selfing_rate: 1 / count(), female_share: 1}
      inheritance: {use: mendelian_inheritance, chromosomes: [30, 20]}
      mutation: {use: mutation, form: infinite_sites, probability: 2e-4}
      death: {use: age_specific_survival, survival: birth_step == step}
    observe:
      diversity: {use: polymorphism, at: end}
      sites: {use: mutation_table}
"""
CARRIERS = {"observe.sites.carriers": True}
SEXES = {
    "setup.founders": {"use": "founders", "count": 30, "female_share": 0.5},
    "processes.parents.selfing_rate": None,
    "processes.parents.female_share": 0.5,
}


@pytest.fixture
def tidying_always(monkeypatch):
    monkeypatch.setattr(haplotypes, "_FEWEST_TO_TIDY", -(10**9))


@pytest.mark.usefixtures("tidying_always")
@pytest.mark.parametrize("chromosomes", [[30, 20], []])
def test_neutral_diversity_is_4_n_mu_and_the_clock_ticks_at_mu(chromosomes):
    changes = {"processes.inheritance.chromosomes": chromosomes, "observe.load": "mean(genome_mutations)"}
    result = run(WRIGHT_FISHER, set=changes, replicates=60)
    assert_mean(result["diversity"].values, 4 * 10 * 2e-4 * (1 - 0.95**150))
    assert_mean(result["load"].values[0, :, -1], 2 * 0.2 * 150)
    assert_mean(result["sites"].query("copies == 1 and born == 150").groupby("replicate").size(), 4, 0.1)


def test_a_selected_mutation_fixes_by_kimuras_chance():
    """Mutations are rare and unlinked, so that they hardly interfere."""
    changes = {
        "setup.founders.count": 25,
        "processes.parents.weight": "genome",
        "processes.inheritance.chromosomes": [],
        "processes.mutation": {"probability": "2e-4 * (step <= 10)", "effect": -0.04},
    }
    table = run(WRIGHT_FISHER, set=changes, steps=400, replicates=40)["sites"]
    harmful = (table["frequency"].sum() / 40) / (50 * 0.2 * 10)
    kimura = np.expm1(0.04) / np.expm1(50 * 0.04)
    assert abs(harmful - kimura) < 4 * np.sqrt(kimura / 4000) < 1 / 50 - kimura


def by_carrier(changes, **options):
    changes = changes | CARRIERS | {"observe.all": {"use": "table", "at": "end", "variables": ["id", "sex"]}}
    changes["observe.all"]["variables"] += ["genome", "genome_mutations", "genome_heterozygous"]
    result = run(WRIGHT_FISHER, set=changes, **options)
    return result["sites"], result["all"]


@pytest.mark.parametrize("mode", ["autosomal", "x_linked", "y_linked", "maternal", "haploid"])
def test_tidying_changes_nothing_even_when_newcomers_arrive(mode, monkeypatch):
    changes = SEXES | {
        "setup.genome.inheritance": mode,
        "processes.inheritance.chromosomes": [40] if mode in ("autosomal", "x_linked", "haploid") else [],
        "processes.mutation": {"effect": "random_normal(0, 0.02)", "dominance": "random_uniform(0, 1)"},
        "processes.rescue": {"use": "founders", "count": 2, "at": [197, 200]},
    }
    monkeypatch.setattr(haplotypes, "_FEWEST_TO_TIDY", 10**9)
    expected = by_carrier(dict(changes), steps=200, replicates=2)
    monkeypatch.setattr(haplotypes, "_FEWEST_TO_TIDY", -(10**9))
    sites, animals = by_carrier(dict(changes), steps=200, replicates=2)
    for found, untidied in zip((sites, animals), expected, strict=True):
        pd.testing.assert_frame_equal(found, untidied, rtol=1e-12)
    assert (animals.groupby("replicate").tail(2)["genome_mutations"] == 0).all()
    assert animals["genome_mutations"].max() > 20


@pytest.mark.usefixtures("tidying_always")
@pytest.mark.parametrize("form", ["fitness", "trait"])
@pytest.mark.parametrize(("mode", "of_males"), [("autosomal", 2), ("x_linked", 1)])
def test_the_variable_combines_every_mutation_that_the_table_lists(form, mode, of_males):
    changes = SEXES | {
        "setup.genome": {"inheritance": mode, "form": form},
        "processes.mutation": {"effect": "random_normal(0, 0.1)", "dominance": "0.2 if new_effect < 0 else 1.5"},
    }
    sites, animals = by_carrier(changes, steps=200)
    assert (sites["dominance"] == np.where(sites["effect"] < 0, 0.2, 1.5)).all()
    for animal in animals.itertuples():
        own, ploidy = sites[sites["id"] == animal.id], of_males if animal.sex == "male" else 2
        effect = own["effect"] * np.where(own["copies"] < ploidy, own["dominance"], 1)
        assert animal.genome == pytest.approx(effect.sum() if form == "trait" else (1 + effect).prod())
        assert (animal.genome_mutations, animal.genome_heterozygous) == (own.copies.sum(), (own.copies < ploidy).sum())


def test_the_carriers_of_a_mutation_are_a_clade_of_the_tree_at_its_position(tmp_path):
    changes = CARRIERS | {
        "setup.marker": {"use": "markers", "loci": 5, "before": "genome"},
        "setup.second": {"use": "infinite_sites", "bases": 1000},
        "processes.mutation.loci_of": "genome",
        "processes.other": {"use": "mutation", "form": "infinite_sites", "loci_of": "second", "probability": 1e-4},
        "observe.diversity": None,
        "observe.sites.loci_of": "genome",
        "observe.seconds": {"use": "mutation_table", "loci_of": "second", "carriers": True},
    }
    result, (trees,) = trees_of(WRIGHT_FISHER, tmp_path, set=changes | {"observe.ancestry": {"use": "tree_sequence"}})
    assert trees.sequence_length == 1000
    ids = {node: trees.individual(trees.node(node).individual).metadata["id"] for node in trees.samples()}
    for name in ("sites", "seconds"):
        table = result[name]
        assert table["mutation"].nunique() > 20
        for (_, position), rows in table.groupby(["mutation", "position"]):
            tree = trees.at(position)
            clades = [sorted(ids[sample] for sample in tree.samples(node)) for node in tree.nodes()]
            assert sorted(rows["id"].repeat(rows["copies"])) in clades
    pd.testing.assert_frame_equal(result["sites"], run(WRIGHT_FISHER, set=changes)["sites"])


@pytest.mark.parametrize(("chromosomes", "recombining"), [([100], (1 - np.exp(-0.6)) / 2), ([60, 40], 0.5), ([], 0.5)])
def test_a_site_recombines_with_a_marker_by_their_distance(chromosomes, recombining):
    """One mother has mutations at 40 cM, of which we follow one, and a marker at 70 cM."""
    text = f"""
        time: {{step: 1 generation, steps: 2}}
        setup:
          founders: {{use: founders, count: 1, female_share: 1}}
          genome: {{use: infinite_sites, bases: 1000}}
          marker: {{use: markers, alleles: [plain, marked], frequencies: [1, 0]}}
        processes:
          male: {{use: founders, count: 1, female_share: 0, at: 2}}
          litters: {{use: litter, size: 1 if step == 1 else 4000}}
          clone: {{use: births, father: none, female_share: 1, at: 1}}
          young: {{use: random_mating, at: 2}}
          inheritance:
            use: mendelian_inheritance
            chromosomes: {chromosomes}
            positions: {{{"marker: [70]" * bool(chromosomes)}}}
          mutation: {{use: mutation, form: infinite_sites, probability: 1, stretches: [400, 405], at: 1}}
          marking: {{use: set_alleles, loci_of: marker, allele: marked, copy: maternal, at: 1}}
          death: {{use: age_specific_survival, survival: birth_step == step}}
        observe:
          all: {{use: table, at: end, variables: [id], formulas: {{marked: "marker[marked]"}}}}
          sites: {{use: mutation_table, carriers: true}}
    """
    result = run(text)
    animals, sites = result["all"], result["sites"]
    assert sites["position"].between(400, 404).all()
    has_it = animals["id"].isin(sites["id"][sites["mutation"] == 0])  # The first is on the maternal copy.
    counts = pd.crosstab(has_it, animals["marked"]).to_numpy()
    assert_shares(counts, np.array([[1 - recombining, recombining], [recombining, 1 - recombining]]) / 2)


def test_a_replicate_is_the_same_in_any_batch_and_keeps_its_invariants():
    changes = {"processes.mutation.effect": "-random_exponential(0.05)", "processes.parents.weight": "genome"}
    tables = [
        run(WRIGHT_FISHER, set=changes, steps=40, replicates=3, **options)["sites"]
        for options in ({}, {"batch_size": 1}, {"check_invariants": True})
    ]
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0], check_exact=True)


def test_groups_have_their_own_frequencies_and_an_empty_one_is_undefined():
    changes = SEXES | {
        "setup.kind": {
            "use": "variable",
            "labels": ["unused", "odd", "even"],
            "initial": "odd if id % 2 == 1 else even",
        },
        "observe.sites.by": ["kind", "sex"],
        "observe.own": {"use": "mutation_table", "carriers": True, "by": ["kind", "sex"]},
        "observe.diversity": {"form": "segregating", "by": ["kind", "sex"]},
    }
    result, keys = run(WRIGHT_FISHER, set=changes, steps=30), ["kind", "sex", "mutation"]
    sites, own = (result[name].groupby(keys, observed=True)["copies"].sum() for name in ("sites", "own"))
    pd.testing.assert_series_equal(sites, own)
    segregating = result["sites"].query("frequency < 1 and kind == 'even' and sex == 'male'")
    assert result["diversity"].values[0, 0, 2, 1] == len(segregating) > 0
    assert np.isnan(result["diversity"].values[0, 0, 0]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"processes.inheritance": None}, "put mendelian_inheritance after the births"),
        ({"processes.mutation.form": "normal"}, "genome takes infinite_sites"),
        ({"processes.mutation.dominance": 0}, "give that too"),
        ({"processes.mutation.stretches": [[5, 50], [40, 60]]}, "no overlap"),
        ({"processes.mutation.stretches": [5]}, "pairs of a start and an end"),
        ({"processes.mutation.stretches": [[5, 1001]]}, "from 0 to 1,000"),
        ({"processes.mutation.stretches": [[5, 5], [9, 9]]}, "from 0 to 1,000"),
        ({"setup.more": {"use": "infinite_sites", "bases": 9}}, "must have the same 'bases'"),
        ({"setup.more": {"use": "infinite_sites", "bases": 1000}}, "say which of genome, more mutate"),
        ({"observe.ancestry": {"use": "tree_sequence", "base_pairs": 5}}, "settle this"),
        ({"observe.rich": {"use": "heterozygosity"}}, "for infinite sites, use polymorphism"),
        ({"processes.mutation.effect": "new_effect"}, "only 'dominance' can use it"),
        ({"processes.inheritance.positions": {"genome": [1]}}, "covers all the chromosomes"),
        ({"observe.ancestry": {"use": "tree_sequence", "event": "death"}}, "takes no 'event'"),
        ({"setup.genome.bases": 1}, "too few bases"),
        ({"observe.raw": {"use": "table", "variables": ["genome_alleles"]}}, "no variable 'genome_alleles'"),
        (
            {"setup.marker": {"use": "markers"}, "processes.mutation": {"form": "any_allele", "effect": 1}},
            "'effect' goes only with the form infinite_sites",
        ),
    ],
)
def test_refusals(changes, message):
    assert message in problems(WRIGHT_FISHER, set=changes)


def test_too_many_mutations_stop_the_run_before_they_are_made(monkeypatch):
    with pytest.raises(ew.RunError, match="new mutations may be 20,000,000 at most"):
        run(WRIGHT_FISHER, set={"setup.genome.bases": 10**9, "processes.mutation.probability": 0.5})
    with pytest.raises(ew.RunError, match="use a smaller --batch-size"):
        run(WRIGHT_FISHER, set={"setup.genome.bases": 10**6, "processes.mutation.probability": 0.5}, replicates=3)
    monkeypatch.setattr(recombination, "MOST_KEYS", 300)
    with pytest.raises(ew.RunError, match="a batch may hold 300 copies"):
        run(WRIGHT_FISHER, set={"processes.mutation.probability": 0.01}, replicates=3, steps=2)
    run(WRIGHT_FISHER, set={"processes.mutation.probability": 0.01}, replicates=3, steps=2, batch_size=1)
    monkeypatch.setattr(haplotypes, "MOST_KEYS", 100)
    with pytest.raises(ew.RunError, match="would hold over 100 copies"):
        run(WRIGHT_FISHER, set={"processes.mutation.probability": 0.01})


def test_fitness_is_not_read_before_a_newborn_has_it():
    early = {"use": "assign", "set": {"young": "0 * count(genome > 0.5)"}, "before": "inheritance"}
    with pytest.warns(ew.SpecWarning, match="before the newborns of processes.parents have inherited"):
        ew.run(spec(WRIGHT_FISHER), set={"processes.early": early}, steps=1, workers=1)


@pytest.mark.parametrize("effect", [-0.9, 9])
def test_a_fitness_too_far_from_1_stops_the_run_and_its_logarithm_goes_on(effect):
    changes = {"processes.mutation": {"probability": 0.01, "effect": effect, "dominance": 1}}
    with pytest.raises(ew.RunError, match="Use its logarithm"):
        run(WRIGHT_FISHER, set=changes | {"processes.parents.weight": "genome"}, steps=40)
    changes["processes.parents.weight"] = "exp(genome_log - highest(genome_log))"
    changes["observe.each"] = "mean(genome_log / (genome_mutations + genome_heterozygous) * 2)"
    assert run(WRIGHT_FISHER, set=changes, steps=40)["each"].values[0, 0, -1] == pytest.approx(np.log1p(effect))


def test_a_lethal_genotype_has_the_fitness_0():
    changes = {"processes.mutation": {"probability": 0.01, "effect": -3}, "observe.best": "highest(genome)"}
    assert run(WRIGHT_FISHER, set=changes, steps=1)["best"].values[0, 0].tolist() == [1, 0]


@pytest.mark.parametrize(("mode", "chromosomes"), [("maternal", []), ("autosomal", [33, 33, 34.5])])
def test_a_tree_is_exactly_as_long_as_the_sites(tmp_path, mode, chromosomes):
    changes = {
        "setup.genome": {"inheritance": mode, "bases": 997},
        "processes.inheritance.chromosomes": chromosomes,
        "observe.ancestry": {"use": "tree_sequence", "inheritance": mode},
    }
    assert trees_of(WRIGHT_FISHER, tmp_path, set=changes, steps=3)[1][0].sequence_length == 997


def test_the_mutations_of_those_who_die_can_be_listed():
    dead = {"use": "mutation_table", "carriers": True, "event": "death"}
    result = run(WRIGHT_FISHER, set={"observe.sites": {"carriers": True, "every": 1}, "observe.dead": dead}, steps=9)
    living = result["sites"].query("time < 9")
    assert result["dead"][["id", "mutation"]].values.tolist() == living[["id", "mutation"]].values.tolist() != []
