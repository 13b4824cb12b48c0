"""A scenario that is written as a difference is its own spec again, once the engine has laid it over the base."""

from hypothesis import given, settings
from hypothesis import strategies as st

from ecoweave.inputs.nodes import Node, Origin
from ecoweave.spec.resolve import overlay
from ecoweave_plugins.importers.writing import all_of, variant

NUMBERS = st.integers(1, 2)
VALUES = st.one_of(
    NUMBERS,
    st.lists(NUMBERS, min_size=1, max_size=2),
    st.fixed_dictionaries({"young": NUMBERS}, optional={"by": st.sampled_from(["sex", "stage"]), "old": NUMBERS}),
)
ENTRIES = st.just("count()") | st.builds(
    lambda keys, timing: keys | timing,
    st.fixed_dictionaries({"use": st.sampled_from(["one", "other"])}, optional={"size": VALUES, "where": NUMBERS}),
    st.dictionaries(st.sampled_from(["every", "at"]), NUMBERS, max_size=1),
)
SPECS = st.fixed_dictionaries(
    {
        "parameters": st.fixed_dictionaries({"rate": VALUES}),
        "processes": st.dictionaries(st.sampled_from("abcd"), ENTRIES, min_size=1),
    }
)


def as_node(value):
    if isinstance(value, dict):
        value = {key: as_node(item) for key, item in value.items()}
    return Node([as_node(item) for item in value] if isinstance(value, list) else value, Origin("spec", None), None, "")


def written_out(entries):
    return [(name, {"use": "definition", "value": own} if isinstance(own, str) else own) for name, own in entries]


@given(SPECS, SPECS)
@settings(max_examples=400, derandomize=True, deadline=None)
def test_the_base_with_the_variant_is_the_spec(base, spec):
    problems = []
    found = overlay(as_node(base), as_node(variant(base, spec)), problems).plain()
    assert not problems
    assert found["parameters"] == spec["parameters"]
    assert written_out(found["processes"].items()) == written_out(spec["processes"].items())


def test_joined_conditions_keep_their_meaning():
    assert all_of("age > 1 or tame", None, "", "sex == male") == "(age > 1 or tame) and sex == male"
