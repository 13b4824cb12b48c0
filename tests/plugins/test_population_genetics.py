"""Linkage, mutation of markers, deleterious alleles and diversity, against population-genetic theory."""

import itertools

import numpy as np
import pytest

from support import assert_mean, assert_shares, problems, run, spec


def breeding(loci, size, steps=1, inheritance=None, processes=None, observe=None, founders=None):
    """Discrete generations of `size` young, each with a mother and a father drawn at random."""
    data = spec(f"""
        time: {{step: 1 generation, steps: {steps}}}
        setup:
          founders: {{use: founders, count: {size}}}
          young: {{use: variable, per: replicate, type: integer, initial: 0}}
        processes:
          brood: {{use: assign, set: {{young: {size}}}}}
          births: {{use: random_mating}}
          inheritance: {{use: mendelian_inheritance}}
          death: {{use: age_specific_survival, survival: [1, 0]}}
          ageing: {{use: ageing}}
    """)
    data["setup"] |= (founders or {}) | loci
    data["processes"]["inheritance"] |= inheritance or {}
    data["processes"] |= processes or {}
    return data | {"observe": observe or {}}


def alleles(table, name):
    """By individual, copy and locus."""
    return table.filter(like=f"{name}_alleles").to_numpy().reshape(len(table), 2, -1)


def haldane(centimorgans):
    return (1 - np.exp(-2 * centimorgans / 100)) / 2


# Founding females have only allele 0 and males only allele 1, so their young are heterozygous and in known phase.
BY_SEX = {"use": "markers", "frequencies": ["1 if sex == female else 0", "0 if sex == female else 1"]}


def gametes(loci, inheritance):
    table = {"use": "table", "at": "end", "variables": [f"{name}_alleles" for name in loci]}
    table = run(breeding(loci, 20_000, 2, inheritance, observe={"all": table}))["all"]
    return np.concatenate([alleles(table, name) for name in loci], axis=2)


def test_crossovers_follow_haldanes_map_across_entries_and_without_interference():
    loci = {"one": BY_SEX | {"loci": 3}, "two": BY_SEX | {"loci": 2}}
    drawn = gametes(loci, {"chromosomes": [80, 30], "positions": {"one": [60, 0, 81], "two": [10, 81]}})
    assert (drawn[:, :, 2] == drawn[:, :, 4]).all()
    in_order = drawn[:, :, [1, 3, 0, 2]].reshape(-1, 4)
    chances = [0.5, haldane(10), haldane(50), 0.5]
    shares = [
        np.prod(np.where(np.diff([0, *gamete]) != 0, chances, 1 - np.array(chances)))
        for gamete in itertools.product((0, 1), repeat=4)
    ]
    assert_shares(np.bincount(in_order @ [8, 4, 2, 1]), shares)
    assert_mean(drawn[:, 0, 0] == drawn[:, 1, 0], 0.5)


def test_loci_without_positions_are_interleaved_at_even_distances():
    drawn = gametes({"one": BY_SEX | {"loci": 2}, "two": BY_SEX | {"loci": 2}}, {"chromosomes": 80})
    for (first, second), distance in {(0, 2): 20, (2, 1): 20, (0, 1): 40, (0, 3): 60}.items():
        assert_mean(drawn[:, :, first] != drawn[:, :, second], haldane(distance))


def test_linkage_disequilibrium_decays_by_the_recombination_fraction():
    mixed = {"use": "markers", "loci": 2, "frequencies": ["id % 2", "1 - id % 2"]}
    table = {"use": "table", "at": "end", "variables": ["marker_alleles"]}
    linkage = {"chromosomes": 20, "positions": {"marker": [0, 20]}}
    table = run(breeding({"marker": mixed}, 2000, 6, linkage, observe={"all": table}), replicates=40)["all"]
    haplotypes = alleles(table, "marker").reshape(40, -1, 2)
    disequilibrium = haplotypes.prod(axis=2).mean(axis=1) - haplotypes.mean(axis=1).prod(axis=1)
    # The founders are homozygous, so their own meioses change nothing.
    assert_mean(disequilibrium, 0.25 * (1 - haldane(20)) ** 5)


@pytest.mark.parametrize(
    ("form", "start", "shares"),
    [
        ("any_allele", 1, [0.1, 0.7, 0.1, 0.1]),
        ("stepwise", 1, [0.15, 0.7, 0.15, 0]),
        ("stepwise", 3, [0, 0, 0.15, 0.85]),
    ],
)
def test_markers_mutate_to_other_alleles(form, start, shares):
    loci = {
        "marker": {"use": "markers", "loci": 5, "alleles": 4, "frequencies": np.eye(4)[start].tolist()},
        "size": {"use": "quantitative_trait", "loci": 2, "allele_sd": 0},
    }
    mutation = {"mutation": {"use": "mutation", "form": form, "probability": 0.3}}
    table = {"use": "table", "at": "end", "variables": ["marker_alleles", "size"]}
    table = run(breeding(loci, 3000, processes=mutation, observe={"all": table}))["all"]
    assert_shares(np.bincount(alleles(table, "marker").ravel(), minlength=4), shares)
    assert not table["size"].any()


@pytest.mark.parametrize("mutation", [0, 0.01])
def test_heterozygosity_follows_the_recursion_for_drift_and_mutation(mutation):
    """Ten females and ten males; `same` and `kin` are the chances of identity within and between individuals."""
    data = breeding(
        {"marker": {"use": "markers", "loci": 10, "alleles": 5}},
        20,
        steps=30,
        processes={
            "sexing": {"use": "assign", "set": {"sex": "female if id % 2 == 0 else male"}},
            "mutation": {"use": "mutation", "form": "any_allele", "probability": mutation},
        },
        founders={"sexes": {"use": "assign", "set": {"sex": "female if id % 2 == 0 else male"}}},
        observe={form: {"use": "heterozygosity", "form": form} for form in ("observed", "expected")},
    )
    result = run(data, replicates=600)
    same = kin = 1 / 5
    kept = (1 - mutation * 5 / 4) ** 2
    for _ in range(30):
        same, kin = (1 / 5 + kept * (each - 1 / 5) for each in (kin, (1 + same) / 40 + (1 - 1 / 20) * kin))
    assert_mean(result["observed"].values[0, :, -1], 1 - same)
    assert_mean(result["expected"].values[0, :, -1], 1 - (1 + same) / 40 - (1 - 1 / 20) * kin)


def test_diversity_equals_its_definitions_worked_out_by_enumeration():
    result = run(
        """
        time: {step: 1 year, steps: 0}
        setup:
          founders: {use: founders, count: 5}
          one: {use: markers, loci: 2, alleles: 6}
          two: {use: markers, loci: 1, alleles: 3}
          load: {use: deleterious_alleles, loci: 3, frequency: 0.5}
        observe:
          all: {use: table, variables: [sex, one_alleles, two_alleles]}
          observed: {use: heterozygosity, form: observed, by: sex}
          expected: {use: heterozygosity, by: sex}
          unbiased: {use: heterozygosity, form: unbiased, by: sex}
          alleles: {use: allelic_richness, by: sex}
          rarefied: {use: allelic_richness, by: sex, copies: 4}
          of_two: {use: allelic_richness, by: sex, loci: two}
        """,
        replicates=30,
    )
    table, empty = result["all"], 0
    for replicate, sex in itertools.product(range(30), range(2)):
        group = table[(table.replicate == replicate) & (table.sex.cat.codes == sex)]
        found = {name: result[name].values[0, replicate, 0, sex] for name in result.data.data_vars}
        if group.empty:
            empty += 1
            assert np.isnan(list(found.values())).all()
            continue
        genotypes = np.concatenate([alleles(group, "one"), alleles(group, "two")], axis=2)
        loci = genotypes.reshape(-1, 3).T.tolist()
        samples = [len(set(each)) for locus in loci for each in itertools.combinations(locus, 4)]
        expected = {
            "observed": (genotypes[:, 0] != genotypes[:, 1]).mean(),
            "expected": np.mean([a != b for locus in loci for a, b in itertools.product(locus, locus)]),
            "unbiased": np.mean([a != b for locus in loci for a, b in itertools.combinations(locus, 2)]),
            "alleles": np.mean([len(set(locus)) for locus in loci]),
            "rarefied": np.mean(samples) if samples else np.nan,
            "of_two": len(set(loci[2])),
        }
        assert found == pytest.approx(expected, nan_ok=True)
    assert empty


@pytest.mark.parametrize(("selection", "dominance"), [(1, 0), (0.4, 0.2)])
def test_the_young_of_full_siblings_lose_what_their_inbreeding_predicts(selection, dominance):
    load = {"use": "deleterious_alleles", "loci": 60, "frequency": 0.04, "selection": selection, "dominance": dominance}
    pair = {"founders": {"use": "founders", "count": 1, "female_share": 1}}
    pair["mate"] = {"use": "founders", "count": 1, "female_share": 0}
    data = breeding({"viability": load}, 24, steps=2, founders=pair, observe={"viability": "mean(viability)"})
    viability = run(data, replicates=3000)["viability"].values[0]
    for generation, inbreeding in enumerate([0, 0, 0.25]):
        q = 0.04
        homozygous, heterozygous = q * q + inbreeding * q * (1 - q), 2 * q * (1 - q) * (1 - inbreeding)
        assert_mean(viability[:, generation], (1 - selection * (homozygous + dominance * heterozygous)) ** 60)


def selected(frequency, steps, size, mutation=0):
    load = {"viability": {"use": "deleterious_alleles", "loci": 1, "frequency": frequency}}
    processes = {
        "mutation": {"use": "mutation", "form": "deleterious", "probability": mutation},
        "selection": {"use": "age_specific_survival", "survival": "viability"},
    }
    observe = {"all": {"use": "table", "at": "end", "variables": ["viability_alleles"]}}
    table = run(breeding(load, size, steps, processes=processes, observe=observe), replicates=30)["all"]
    return table.filter(like="alleles").mean(axis=1).groupby(table.replicate).mean()


def test_a_recessive_lethal_is_purged_hyperbolically():
    assert_mean(selected(0.4, 6, 3000), 0.4 / (1 + 6 * 0.4))


def test_mutation_holds_a_recessive_lethal_at_the_root_of_its_rate():
    in_zygotes = 0.04**0.5
    assert_mean(selected(0, 25, 2000, mutation=0.04), in_zygotes / (1 + in_zygotes))


def test_a_model_of_females_is_a_branching_process():
    """With Poisson litters of mean m, the chance p of having died out goes to exp(m (p − 1)) each generation."""
    size = run(
        """
        time: {step: 1 year, steps: 5}
        setup: {founders: {use: founders, count: 1, female_share: 1}}
        processes:
          litters: {use: litter, size: random_poisson(1.3)}
          births: {use: fatherless_births}
          death: {use: age_specific_survival, survival: [1, 0]}
          ageing: {use: ageing}
        observe: {size: count()}
        """,
        replicates=5000,
    )["size"].values[0, :, -1]
    extinct = 0
    for _ in range(5):
        extinct = np.exp(1.3 * (extinct - 1))
    assert_mean(size, 1.3**5)
    assert_mean(size == 0, extinct)


@pytest.mark.parametrize(
    ("inheritance", "more", "message"),
    [
        ("positions: {marker: [1, 2]}", "", "give the lengths"),
        ("chromosomes: 50, positions: {marker: 1}", "", "marker has 2 loci; found 1"),
        ("chromosomes: 50, positions: {marker: [1, 51]}", "", "end at 50 cM"),
        ("chromosomes: [50, 50], positions: {marker: [1, 50]}", "", "where one chromosome ends"),
        ("chromosomes: 50, positions: {other: 1}", "", "no loci 'other'"),
        ("", "more: {use: mutation, probability: 0.1, sd: 1}", "marker takes any_allele or stepwise"),
        ("", "more: {use: mutation, probability: 0.1, form: stepwise, sd: 1}", "'sd' goes with the form normal"),
    ],
)
def test_what_could_not_work_is_refused(inheritance, more, message):
    assert message in problems(f"""
        setup:
          founders: {{use: founders, count: 5}}
          marker: {{use: markers, loci: 2}}
        processes:
          inheritance: {{use: mendelian_inheritance, {inheritance}}}
          {more}
    """)
