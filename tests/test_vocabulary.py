"""One name has one meaning in every component, and the specs and the manual use no earlier name."""

import collections
import re
from pathlib import Path

import pytest
from ruamel.yaml import YAML, YAMLError

from ecoweave import kinds
from ecoweave.api.plugins import load_plugins
from ecoweave.components.laws import laws_of
from ecoweave.components.parameters import current_names, listed_parameters
from ecoweave.components.process import preset_of
from ecoweave.spec.resolve import read_spec

REGISTRY = load_plugins()
ROOT = Path(__file__).parents[1]
SORTS = {
    kinds.Probability: "chance",
    kinds.Rate: "rate",
    kinds.Number: "number",
    kinds.Quantity: "number",
    kinds.Expression: "number",
    kinds.Deferred: "number",
    kinds.Duration: "number",
    kinds.Condition: "condition",
    kinds.Flag: "flag",
    kinds.File: "file",
    kinds.LevelName: "level",
    kinds.VariableName: "name",
    kinds.Name: "name",
    kinds.Output: "name",
    kinds.Text: "text",
    kinds.Choice: "choice",
    kinds.Assignments: "assignments",
}


def sort_of(kind):
    """What a parameter takes, leaving aside whether it takes one or several."""
    if isinstance(kind, kinds.MapOf | kinds.ListOf):
        return sort_of(kind.item)
    if isinstance(kind, kinds.OfPairs):
        return "condition" if kind.condition else "number"
    is_share = (getattr(kind, "minimum", None), getattr(kind, "maximum", None)) == (0, 1)
    return "chance" if is_share else SORTS.get(type(kind), type(kind).__name__)


def shared_names():
    """For each name that several components list, what it takes in each."""
    users = collections.defaultdict(dict)
    for component, cls in REGISTRY.listed_components.items():
        for declared in listed_parameters(cls):
            is_chance_of_pairs = declared.name == "probability" and declared.kind == kinds.OfPairs()
            sort = "chance" if is_chance_of_pairs else sort_of(declared.kind)
            # Only a new mutation's heterozygote can lie beyond the homozygotes, but it is a chance nowhere.
            users[declared.name][component] = "number" if (declared.name, sort) == ("dominance", "chance") else sort
    return {name: sorts for name, sorts in users.items() if len(sorts) > 1}


def meanings():
    """The manual's table of the names that several components share."""
    table = (ROOT / "docs/reference/vocabulary.md").read_text("utf-8")
    return {name for cell in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE) for name in re.findall(r"\w+", cell)}


def test_a_name_takes_one_sort_of_value():
    assert {name: sorts for name, sorts in shared_names().items() if len(set(sorts.values())) > 1} == {}


def test_the_manual_gives_the_one_meaning_of_every_shared_name():
    assert meanings() == shared_names().keys()


def earlier_names(data, inherited=None):
    """The presets, aliases and unlisted parameters in some of a spec. `inherited` is the same part once resolved."""
    if not isinstance(data, dict):
        return
    inherited = inherited if isinstance(inherited, dict) else {}
    use = data.get("use") or inherited.get("use")
    if isinstance(use, str) and (cls := REGISTRY.components.get(use)):
        unlisted = {name for name, declared in cls.parameters().items() if not declared.listed}
        yield from [use] if preset_of(cls) else []
        yield from (f"{use}.{key}" for key in data if key in current_names(cls) or key in unlisted)
    for key, value in data.items():
        yield from earlier_names(value, inherited.get(key))


def earlier_names_in(text):
    try:
        data = YAML(typ="safe", pure=True).load(text)
    except YAMLError:
        return []
    base = REGISTRY.specs.get(data.get("extends", "")) if isinstance(data, dict) else None
    return list(earlier_names(data, base and read_spec(base, REGISTRY.specs, []).plain()))


@pytest.mark.parametrize("name", sorted(REGISTRY.specs))
def test_a_shipped_spec_uses_no_earlier_name(name):
    assert list(earlier_names(read_spec(REGISTRY.specs[name], REGISTRY.specs, []).plain())) == []


def test_no_example_uses_an_earlier_name():
    classes = REGISTRY.listed_components.values()
    examples = [text for cls in classes for text in (cls.example, *(law.example for law in laws_of(cls)))]
    assert [name for text in examples for name in earlier_names_in(text)] == []


def test_no_page_uses_an_earlier_name():
    presets = "|".join(REGISTRY.components.keys() - REGISTRY.listed_components.keys())
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        text = page.read_text("utf-8")
        blocks = re.findall(r"```yaml\n(.*?)```", text, re.DOTALL) + re.findall(r"`(\{use: .*?\})`", text)
        assert [name for block in blocks for name in earlier_names_in(block)] == [], page
        assert page.name == "compatibility.md" or not re.findall(rf"\b(?:{presets})\b", text), page
