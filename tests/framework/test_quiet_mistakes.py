"""Specs that would run, and give numbers that mean something other than what was written."""

import warnings

import pytest

import ecoweave as ew
from support import problems, run, spec

BASE = """\
ecoweave: 1
parameters: {size: 10, by_sex: {by: sex, female: 1, otherwise: 2}}
time: {step: 1 year, steps: 3}
setup:
  founders: {use: founders, count: size, female_share: 1, age: 1}
  stage: {use: variable, labels: [young, old], initial: old}
observe:
  total: {use: total, of: by_sex * age, at: end}
scenarios:
"""
LAND = "ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 0 1\n"


@pytest.fixture
def study(folder):
    def write(scenarios):
        (folder / "study.yaml").write_text(f"{BASE}  {scenarios}\n")
        return "study.yaml"

    return write


def totals(source, **options):
    return run(source, **options)["total"].values.ravel().tolist()


@pytest.mark.parametrize(
    ("key", "nested", "total"),
    [
        ("size", {"parameters": {"size": 5}}, 5),
        ("parameters.size", {"parameters": {"size": 5}}, 5),
        ("by_sex.female", {"parameters": {"by_sex": {"female": 5}}}, 50),
        ("setup.founders.age", {"setup": {"founders": {"age": 5}}}, 50),
        ("time.steps", {"time": {"steps": 5}}, 10),
    ],
)
def test_a_value_ends_its_sweep_and_is_refused_if_named_scenarios_all_set_it(study, key, nested, total):
    swept = study(f"{key}: [2, 3]")
    assert totals(swept, set={key: 5}) == totals({"extends": swept} | nested) == [total]

    named = study(f"case: {{a: {{{key}: 2}}, b: {{{key}: 3}}}}")
    assert len(totals(named)) == 2
    for source, overrides in ((named, {key: 5}), ({"extends": named} | nested, {})):
        with pytest.raises(ew.SpecError, match="no effect: every scenario sets"):
            ew.load(source, set=overrides)


def test_a_value_stands_where_some_scenario_leaves_it_alone(study):
    assert totals(study("case: {a: {}, b: {size: 3}}"), set={"size": 5}) == [5, 3]


def test_a_named_scenario_is_labelled_with_its_parameters_however_it_sets_them(study):
    result = run(study("case: {a: {size: 2}, b: {parameters.size: 3}, c: {parameters: {size: 4}}, d: {}}"))
    assert result["total"].values.ravel().tolist() == result["total"]["size"].values.tolist() == [2, 3, 4, 10]
    loaded = ew.load(study("case: {a: {by_sex: {female: 3}}, b: {by_sex.female: 4}}"))
    assert [each.coordinates["by_sex"] for each in loaded.scenarios] == [
        {"by": "sex", "female": value, "otherwise": 2} for value in (3, 4)
    ]


def test_values_by_another_variable_replace_the_inherited_ones(study):
    base = study("size: [10]")
    assert totals(base, set={"by_sex": {"by": "stage", "young": 0, "old": 7}}) == [70]
    assert totals(base, set={"by_sex": {"by": "sex", "male": 7}}) == [10]


def test_barriers_that_differ_between_replicates_are_refused():
    assert "'passable' to be the same in every replicate" in problems("""
        setup:
          land: {use: lattice, columns: 2, rows: 1}
          dry: {use: variable, per: replicate, type: flag, initial: chance(0.5)}
          passable: cell == 0 or dry
          founders: {use: founders, count: 10}
    """)


def test_regions_refuse_to_miss_a_change_to_their_map(folder):
    (folder / "land.asc").write_text(LAND)
    land = {"land": {"use": "map", "file": "land.asc"}}
    planting = {"planting": {"use": "assign", "set": {"land": 1}}}
    woods = {"wood": {"use": "regions", "patches": "land == 1"}}
    rest = spec("observe: {woods: count(over=wood)}")
    with pytest.raises(ew.SpecError, match=r"would miss what setup\.planting does"):
        ew.load(rest | {"setup": land | planting | woods})
    assert run(rest | {"setup": land | woods | planting})["woods"].max() == 2


@pytest.mark.parametrize("observer", ["{use: first_time}", "{use: count}", "adults / (1 + count())"])
def test_counting_individuals_in_a_model_that_has_none_gets_a_warning(observer):
    text = """
        setup: {{population: {{use: stage_structure, stages: [adults], initial: [30]}}}}
        observe: {{seen: {}}}
    """
    with pytest.warns(ew.SpecWarning, match="no entry adds any"):
        ew.load(spec(text.format(observer)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ew.load(spec(text.format("{use: first_time, when: adults < 1}")))


def test_a_sweep_of_entries_goes_on_when_a_variant_changes_another_of_their_keys(study):
    assert totals(study("setup.founders: [{count: 2}, {count: 3}]"), set={"setup.founders.age": 5}) == [10, 15]


def test_a_sweep_given_as_an_override_replaces_the_value_in_the_spec():
    assert len(ew.load("tutorial", set={"scenarios.clutch": [1, 2]}).scenarios) == 2
    with pytest.raises(ew.SpecError, match="every scenario sets 'clutch' itself"):
        ew.load("tutorial", set={"clutch": 5, "scenarios.clutch": [1, 2]})
