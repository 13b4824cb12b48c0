"""Specs composed at random from the components' examples."""

import copy
import functools
import textwrap

from hypothesis import strategies as st
from ruamel.yaml import YAML

from ecoweave.api.plugins import load_plugins
from ecoweave.testing.strategies import settings_of

COMPONENTS = load_plugins().components
SECTIONS = ("setup", "processes", "observe")
EXTRAS = [{"where": "sex == female"}, {"where": "age > 0"}, {"every": 2}, {"from": 2}, {"at": "end"}]


@functools.cache
def example_of(name):
    """A component's example, with its files under names that no other example uses."""
    cls = COMPONENTS[name]
    text = textwrap.dedent(cls.example) or f"processes: {{{name}: {{use: {name}}}}}"
    for file in cls.example_files:
        text = text.replace(file, f"{name}_{file}")
    return YAML(typ="safe", pure=True).load(text)


@st.composite
def specs(draw):
    """The entries of a few components' examples in one model, with some of them changed, dropped or moved."""
    data = {"time": {"step": "1 year", "steps": 3}, "parameters": {}} | {section: {} for section in SECTIONS}
    for name in draw(st.lists(st.sampled_from(sorted(COMPONENTS)), min_size=2, max_size=5, unique=True)):
        example = copy.deepcopy(example_of(name))
        for key in ("parameters", *SECTIONS):
            data[key] = data[key] | example.get(key, {}) | data[key]
        data["time"] = example.get("time", data["time"]) | {"steps": 3}
    # A model has one grid, which comes before those who stand on it.
    uses = {name: entry["use"] for name, entry in data["setup"].items() if isinstance(entry, dict) and "use" in entry}
    maps, lattices = ([name for name in uses if uses[name] == use] for use in ("map", "lattice"))
    grounds = {name: data["setup"][name] for name in (maps or lattices)[:1]}
    data["setup"] = grounds | {name: entry for name, entry in data["setup"].items() if name not in lattices}
    for _ in range(draw(st.integers(0, 3))):
        entries = data[draw(st.sampled_from([section for section in SECTIONS if data[section]] or ["setup"]))]
        if not entries:
            break
        name = draw(st.sampled_from(list(entries)))
        entry, change = entries[name], draw(st.sampled_from(["values", "values", "extra", "drop", "move"]))
        if change == "drop":
            del entries[name]
        elif change == "move":
            entries[name] = entries.pop(name)
        elif isinstance(entry, dict):
            more = settings_of(COMPONENTS[entry["use"]], entry) if change == "values" else st.sampled_from(EXTRAS)
            entries[name] = entry | draw(more)
    return data


def write_example_files(folder):
    for name, cls in COMPONENTS.items():
        for file, text in cls.example_files.items():
            (folder / f"{name}_{file}").write_text(textwrap.dedent(text).lstrip())
