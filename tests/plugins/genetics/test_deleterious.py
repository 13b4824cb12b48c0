"""Worked cases of `deleterious_alleles`."""

import pytest

import ecoweave as ew
from ecoweave_plugins.common.examples import with_founders
from support import spec
from worked_cases import assert_holds


def test_selection_and_dominance_may_differ_between_individuals_and_steps():
    def statement(component, before, after):
        animals = after.all()
        selection, copies = 0.2 * (animals["id"] % 3) + 0.1 * after.step, animals["load_alleles"].sum(axis=1)
        dominance = 0.5 * animals["sex"]
        expected = (1 - dominance * selection) ** (copies == 1).sum(1) * (1 - selection) ** (copies == 2).sum(1)
        return animals["load"], ew.exactly(expected)

    example = with_founders(setup=["load: {use: deleterious_alleles, loci: 4, frequency: 0.4}"])
    given = {"selection": "0.2 * (id % 3) + 0.1 * step", "dominance": "0.5 if sex == male else 0"}
    assert_holds("deleterious_alleles", statement, example, given=given)


def test_a_fitness_that_is_about_to_be_rounded_away_gets_a_warning():
    text = with_founders(
        setup=["load: {use: deleterious_alleles, loci: 500, frequency: 1, selection: 0.9}"], observe=["w: mean(load)"]
    )
    with pytest.warns(ew.SpecWarning, match="below 1e-250"):
        ew.run(spec(text))
