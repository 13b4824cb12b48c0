import numpy as np
import pytest
from scipy import stats

from support import assert_mean, assert_shares, run


def family(loci, mutation=""):
    """The alleles (individual, copy, locus) of one pair, and of their 40,000 or so young."""
    table = run(f"""
        setup:
          founders: {{use: founders, count: 2}}
          sexes: {{use: assign, set: {{sex: female if id == 0 else male}}}}
          z: {{use: quantitative_trait, loci: {loci}, allele_sd: {0 if mutation else 1}}}
        processes:
          growth: {{use: density_dependent_growth, form: ceiling, growth_factor: 20000, carrying_capacity: 1e9}}
          parents: {{use: random_mating}}
          inheritance: {{use: mendelian_inheritance}}
          {mutation}
        observe: {{all: {{use: table, variables: z_alleles, at: end}}}}
    """)["all"]
    alleles = table.filter(like="z_alleles").to_numpy().reshape(-1, 2, loci)
    return alleles[:2], alleles[2:]


@pytest.mark.parametrize(("loci", "pair"), [(5, (0, 1)), (40, (0, 32)), (40, (31, 39))])
def test_alleles_segregate_fairly_and_independently(loci, pair):
    parents, young = family(loci)
    from_second = young == parents[:, 1]
    assert (from_second | (young == parents[:, 0])).all()
    codes = from_second[:, :, pair].reshape(-1, 4) @ [1, 2, 4, 8]
    assert_shares(np.bincount(codes), np.full(16, 1 / 16))


@pytest.mark.parametrize("probability", [0, 0.001, 0.3, 1])
def test_each_allele_mutates_independently_by_a_normal_step(probability):
    parents, young = family(5, f"mutation: {{use: mutation, probability: {probability}, sd: 0.14}}")
    assert not parents.any()
    hits = (young != 0).reshape(len(young), 10)
    assert_shares(np.bincount(hits.sum(axis=1), minlength=11), stats.binom(10, probability).pmf(np.arange(11)))
    if probability:
        assert_shares(hits.sum(axis=0), np.full(10, 0.1))
        assert_mean(young[young != 0], 0)
        assert_mean(young[young != 0] ** 2, 0.14**2)


def test_founders_have_the_additive_mean_and_variance():
    z = run("""
        setup:
          founders: {use: founders, count: 50000}
          z: {use: quantitative_trait, loci: 5, allele_mean: -1, allele_sd: 0.5}
        observe: {all: {use: table, variables: z, at: end}}
    """)["all"].z
    assert_mean(z, -10)
    assert_mean((z + 10) ** 2, 10 * 0.25)


def test_drift_loses_heterozygosity_at_the_rate_of_theory():
    """With N parents of each sex, F' = (1 + F_before) / 4N + (1 - 1/2N) F (Wright 1931)."""
    pairs, generations, loci = 5, 12, 20
    table = run(f"""
        time: {{step: 1 generation, steps: {generations}}}
        replicates: 1500
        setup:
          founders: {{use: founders, count: {2 * pairs}}}
          sexes: {{use: assign, set: {{sex: female if id % 2 == 0 else male}}}}
          z: {{use: quantitative_trait, loci: {loci}, allele_sd: 1}}
          young: {{use: variable, per: replicate, type: integer, initial: 0}}
        processes:
          growth: {{use: assign, set: {{young: {2 * pairs}}}}}
          parents: {{use: random_mating}}
          inheritance: {{use: mendelian_inheritance}}
          death: {{use: age_specific_survival, survival: [1, 0]}}
          ageing: {{use: ageing}}
          sexes: {{use: assign, set: {{sex: female if id % 2 == 0 else male}}}}
        observe: {{all: {{use: table, variables: z_alleles, at: end}}}}
    """)["all"]
    alleles = table.filter(like="z_alleles").to_numpy().reshape(1500, 2 * pairs, 2, loci)
    inbreeding = [0, 0]
    while len(inbreeding) <= generations:
        inbreeding.append((1 + inbreeding[-2]) / (4 * pairs) + (1 - 1 / (2 * pairs)) * inbreeding[-1])
    assert_mean((alleles[:, :, 0] != alleles[:, :, 1]).mean(axis=(1, 2)), 1 - inbreeding[generations])


def test_selection_moves_the_mean_as_the_breeders_equation_says():
    means = run("""
        replicates: 60
        setup:
          founders: {use: founders, count: 4000}
          z: {use: quantitative_trait, loci: 8, allele_sd: 0.5}
        processes:
          selection: {use: stabilising_selection, trait: z, optimum: 3, width: 3}
          growth: {use: density_dependent_growth, growth_factor: 2, carrying_capacity: 4000}
          parents: {use: random_mating, weight: fitness}
          inheritance: {use: mendelian_inheritance}
        observe: {mean: {use: mean, of: z, where: age == 0, at: end}}
    """)["mean"]
    assert_mean(means, 3 * 4 / (4 + 9))


def test_fitness_is_gaussian_and_one_outside_where():
    table = run("""
        setup:
          founders: {use: founders, count: 4}
          selection: {use: stabilising_selection, trait: id, optimum: 1, width: 2, where: id < 3}
        observe: {all: {use: table, variables: fitness, at: end}}
    """)["all"]
    np.testing.assert_allclose(table.fitness, [np.exp(-1 / 8), 1, np.exp(-1 / 8), 1])
