"""Random mating in herds and patches, and among hermaphrodites."""

import numpy as np

import ecoweave as ew
from ecoweave_plugins.common.newborns import added
from ecoweave_plugins.mating.births import parents_of_young
from ecoweave_plugins.variables import FEMALE, MALE
from litters import litters_are_born, newborns_are_new
from support import assert_shares, run
from worked_cases import assert_holds

_CROWDS = """
    time: {step: 1 year, steps: 1}
    setup:
      landscape: {use: lattice, columns: 3, rows: 1}
      founders: {use: founders, count: 24}
      herd: {use: variable, labels: [big, small], initial: big if chance(0.8) else small if chance(0.7) else none}
      litter: {use: variable, type: integer, initial: 0}
    processes:
      unsexing: {use: assign, where: id % 11 == 5, set: {sex: none}}
      growth: {use: density_dependent_growth, growth_factor: 2, carrying_capacity: 4}
      litters: {use: assign, set: {litter: id % 3}}
      in_herds: {use: random_mating, young: litter, per: herd, weight: 0.2 if id % 8 == 0 else id % 3 / 100}
      in_patches: {use: random_mating, weight: id % 4, female_share: 0.3}
"""
_FLOWERS = """
    time: {step: 1 year, steps: 1}
    setup:
      landscape: {use: lattice, columns: 5, rows: 1}
      founders: {use: founders, count: 13, female_share: 0.7}
      scattering: {use: exponential_dispersal_kernel, mean_distance: 1}
      seeds: {use: variable, type: integer, initial: id % 3}
    processes:
      unsexing: {use: assign, where: id == 5, set: {sex: none}}
      growth: {use: density_dependent_growth, form: ceiling, growth_factor: 2, carrying_capacity: 4}
      by_plant: {use: random_mating, young: seeds, per: patch, weight: id % 4 / 9, selfing_rate: 0.3, female_share: 1}
      by_patch: {use: random_mating, where: 0 < id < 13, weight: id % 3, selfing_rate: id % 5 / 5, female_share: 0.8}
"""


def test_bears_where_there_are_parents():
    """All the young are born where there are parents for them, each female with the chance `female_share`."""

    def statement(component, before, after):
        if component.selfing_rate:
            return
        animals, per = before.individuals, before.variable(component.young).per
        level = component.per or per
        has_female, has_male = (
            animals.total((animals["sex"] == sex) & (animals[component.weight] > 0), level) > 0
            for sex in (FEMALE, MALE)
        )
        if per == ew.INDIVIDUAL:
            has_mate = np.isin(animals.within(level), np.flatnonzero(has_male))
            yield from litters_are_born(component, before, after, (animals["sex"] == FEMALE) & has_mate)
        else:
            due = before.all(per)[component.young] * (has_female & has_male)
            yield parents_of_young(before, after, "mother").count(per), ew.exactly(due)
            yield after.all(per)[component.young], ew.exactly(0)
        yield added(before, after)["column"], ew.exactly(parents_of_young(before, after, "mother")["column"])
        yield from newborns_are_new(component, before, after)

    assert_holds("random_mating", statement, _CROWDS, vary=True)


def test_draws_parents_by_weight():
    """Each parent is drawn from the place's candidates in proportion to weight, whoever the other is."""

    def statement(component, before, after):
        if component.selfing_rate:
            return
        animals, per = before.individuals, before.variable(component.young).per
        level, everyone = component.per or per, before.all()
        weight = np.zeros(len(everyone))
        weight[animals.index] = animals[component.weight]
        place = parents_of_young(before, after, "mother").within(level)
        # Kinds of parent that a wrong draw would favour: the early, the heavy, and every third.
        heavy = weight > (everyone.total(weight) / everyone.count())[everyone.replicate]
        sorts = np.stack([everyone["id"] < 12, heavy, everyone["id"] % 3 == 1], axis=1)
        drawn, chances = [], []
        for role, sex in (("father", MALE), ("mother", FEMALE))[: 1 if per == ew.INDIVIDUAL else 2]:
            own, parents = weight * (everyone["sex"] == sex), parents_of_young(before, after, role)
            shares = [everyone.total(own * each, level) / everyone.total(own, level) for each in sorts.T]
            drawn.append(sorts[parents.index])
            chances.append(np.stack(shares, axis=1)[place].clip(0, 1))
            yield (own[parents.index] > 0) & (parents.within(level) == place), ew.exactly(True)
            yield drawn[-1], ew.stats.bernoulli(chances[-1])
        yield np.prod(drawn, axis=0)[:, 0], ew.stats.bernoulli(np.prod(chances, axis=0)[:, 0])

    assert_holds("random_mating", statement, _CROWDS, vary=True)


def test_selfs_or_outcrosses():
    """A hermaphrodite selfs at her rate. Her other young are by others, by weight, or lost for want of any."""

    def statement(component, before, after):
        animals, per, everyone = before.individuals, before.variable(component.young).per, before.all()
        level, weight = component.per or per, np.zeros(len(everyone))
        weight[animals.index] = animals[component.weight] * (animals["sex"] != ew.NONE)
        place, is_female = everyone.within(level), everyone["sex"] == FEMALE
        is_alone = everyone.total(weight > 0, level)[place] == (weight > 0)
        mothers, fathers = parents_of_young(before, after, "mother"), parents_of_young(before, after, "father")
        is_selfed, rate = mothers.index == fathers.index, everyone[component.selfing_rate]
        yield is_selfed, ew.stats.bernoulli(np.where(is_alone, 1, rate)[mothers.index])
        born = np.where(is_alone, rate, 1) * is_female
        if per == ew.INDIVIDUAL:
            yield np.bincount(mothers.index, minlength=len(born)), ew.stats.binom(everyone[component.young], born)
        else:
            share = everyone.total(weight * born, level) / everyone.total(weight * is_female, level).clip(1e-9)
            yield mothers.count(level), ew.stats.binom(before.all(level)[component.young], share.clip(0, 1))
        yield fathers.within(level), ew.exactly(mothers.within(level))
        mother, father = mothers.index[~is_selfed], fathers.index[~is_selfed]
        yield weight[father] > 0, ew.exactly(True)
        for sort in (everyone["id"] < 6, everyone["id"] % 2 == 1, is_female):
            theirs, others = (everyone.total(each, level)[place] - each for each in (weight * sort, weight))
            yield sort[father], ew.stats.bernoulli((theirs[mother] / others[mother]).clip(0, 1))
        yield from newborns_are_new(component, before, after)

    assert_holds("random_mating", statement, _FLOWERS)


def test_a_mother_who_far_outweighs_the_rest_still_finds_fathers_by_their_weights():
    text = """
        setup:
          founders: {use: founders, count: 4, female_share: 1}
        processes:
          litters: {use: litter, size: 3000, where: id == 1}
          parents: {use: random_mating, selfing_rate: 0, weight: "[1, 1e30, 2, 3][id]"}
        observe:
          young: {use: table, at: end, where: birth_step == 1, variables: [father]}
    """
    assert_shares(np.bincount(run(text)["young"]["father"], minlength=4), np.array([1, 0, 2, 3]) / 6)
