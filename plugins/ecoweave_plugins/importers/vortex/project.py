"""A whole project: its first scenario as the spec, and the others as what they change."""

import re
from typing import Any

import ecoweave as ew
from ecoweave_plugins.importers.vortex.document import Section, has_decimal_commas, read_document
from ecoweave_plugins.importers.vortex.draft import Draft
from ecoweave_plugins.importers.vortex.scenario import leave_unknown, translate_scenario
from ecoweave_plugins.importers.vortex.sensitivity import SensitivityTest, read_tests
from ecoweave_plugins.importers.writing import variant

_MOST_SCENARIOS = 500
_LONGEST_NOTE = 600
_EXTANT = ("extant", "extant_by_site")
_ASSUMED = "These rules are assumed, since no output of Vortex has confirmed them:"


def translate(project: ew.Project) -> ew.Translation | None:
    """Translate a Vortex project, or give None if the file is not one."""
    if (root := read_document(project.open(project.path))) is None:
        return None
    assert root.element is not None
    version, general = root.element.get("Version", "").strip(), root["GeneralProjectInformation"]
    if not re.match(r"10\b", version):
        raise ew.InputError(f"{root.file} is from Vortex '{version[:20]}'; only the projects of Vortex 10 are read")
    tests = read_tests(root["SensitivityTests"], has_decimal_commas(general))
    scenarios, test = _chosen(root, tests, project.scenario)
    stem, specs, drafts = re.sub(r"[^\w.-]+", "_", project.output.stem), {}, {}
    for name, section in scenarios.items():
        own = test or next((each for each in tests if each.scenario == name), None)
        tested = {each.number: (each.name, each.base, each.meaning) for each in own.variables} if own else {}
        label = f"{own.name}(Base)" if own and own.name == name else name
        specs[label], drafts[label] = translate_scenario(section, general, stem, tested)
    first, (base, *_) = next(iter(drafts.values())), specs.values()
    title, description = general["ProjectTitle"].text() or project.path.stem, general["ProjectNotes"].text()
    general.skip("ProjectPath", "nscenes")
    root.skip("Scenario")
    for section in list(root.unread()):
        leave_unknown(first, section)

    runs = [section["Settings/nRuns"].whole(1, 10**7) for section in scenarios.values()]
    notes = [note for draft in drafts.values() for note in draft.notes]
    if len(set(runs)) > 1:
        notes.append(f"The scenarios have from {min(runs):,} to {max(runs):,} iterations. Here all have {runs[0]:,}.")
    for spec in specs.values():
        base["parameters"] |= {
            name: value for name, value in spec["parameters"].items() if name not in base["parameters"]
        }
    if len({draft.extinction for draft in drafts.values()}) == 1:
        for entry in (entry for spec in specs.values() for name, entry in spec["observe"].items() if name in _EXTANT):
            entry["description"] = f"0 if {first.extinction}, and otherwise 1"
    factors: dict[str, Any] = {}
    if test:
        factors, note = test.design()
        notes.append(note)
    elif len(root.all("Scenario")) > 1:  # Even one is named, by which `ecoweave diff` finds its output.
        factors = {"case": {label: variant(base, spec) for label, spec in specs.items()}}
    if tests and not test:
        names = ", ".join(f"'{each.name}'" for each in tests)
        notes.append(f"To run a sensitivity test, import it with --scenario: {names}. Here each is at its base values.")
    definitions = _definitions(drafts)
    by_site = " Add --by site for each population." if any(draft.has_sites for draft in drafts.values()) else ""
    notes += [*definitions, f"For Vortex's table, run `ecoweave analyse viability RESULT`.{by_site}"]
    account = [description[:4000], *definitions]
    if assumed := dict.fromkeys(rule for draft in drafts.values() for rule in draft.assumptions):
        notes += [_ASSUMED, *(f"- {rule}" for rule in assumed)]
        account += [_ASSUMED, *assumed]
    if any(draft.is_counted for draft in drafts.values()):
        account.append("The population-based mode understates the risk of extinction of a small population.")
    about = {name: each for draft in reversed(drafts.values()) for name, each in draft.about.items()}
    notes = list(dict.fromkeys(notes))
    spec = {
        "ecoweave": 1,
        "title": title if len(specs) > 1 else f"{title}: {test.name if test else next(iter(scenarios))}",
        "description": " ".join(filter(None, account)),
        "unresolved": _unresolved(drafts),
        "parameters": {
            name: {"value": value} | about[name] if about[name] else value for name, value in base["parameters"].items()
        },
        "time": base["time"],
        "replicates": runs[0],
        "view": {"analyses": {"viability": {"extant": "extant"}}},
        **{part: base[part] for part in ("setup", "processes", "observe")},
        "scenarios": factors,
    }
    comments = {path: text for draft in reversed(drafts.values()) for path, text in draft.comments.items()}
    heading = f"From {project.path.name}, a project of Vortex {version}. Shares are from 0 to 1, not percentages."
    comments[""] = "\n".join([heading, *notes])
    comments["parameters"] = "\n".join(_owners_notes(first.scenario))
    files = {name: data for draft in drafts.values() for name, data in draft.files.items()}
    return ew.Translation(
        spec={key: value for key, value in spec.items() if value}, comments=comments, files=files, notes=notes
    )


def _chosen(
    root: Section, tests: list[SensitivityTest], wanted: str | None
) -> tuple[dict[str, Section], SensitivityTest | None]:
    """The scenarios to translate, by name, and the test if one is asked for."""
    scenarios: dict[str, Section] = {}
    for section in root.all("Scenario"):
        if scenarios.setdefault(name := section["Settings/Name"].required(), section) is not section:
            raise section["Settings/Name"].error(f"two scenarios are called '{name}'; rename one")
    if not scenarios:
        raise ew.InputError(f"{root.file} has no scenario")
    if wanted is None:
        if len(scenarios) > _MOST_SCENARIOS:
            raise ew.InputError(f"{root.file} has {len(scenarios):,} scenarios; take one at a time, with --scenario")
        return scenarios, None
    test = next((each for each in tests if each.name == wanted), None)
    if test and test.scenario not in scenarios:
        raise test.section["Base"].error(f"there is no scenario '{test.scenario}'")
    if not test and wanted not in scenarios:
        names = ", ".join(list(dict.fromkeys([*scenarios, *(each.name for each in tests)]))[:40])
        raise ew.InputError(f"{root.file} has no scenario or sensitivity test '{wanted}'. Choose from: {names}")
    name = test.scenario if test else wanted
    return {name: scenarios[name]}, test


def _definitions(drafts: dict[str, Draft]) -> list[str]:
    """Each definition of extinction once, with the scenarios that have it if they differ."""
    found: dict[str, list[str]] = {}
    for label, draft in drafts.items():
        found.setdefault(draft.extinction, []).append(label)
    if len(found) == 1:
        return [f"A population is extinct when {words}." for words in found]
    return [f"In {', '.join(labels)}, a population is extinct when {words}." for words, labels in found.items()]


def _unresolved(drafts: dict[str, Draft]) -> dict[str, str]:
    """Each setting once, with the scenarios that have it."""
    found = {}
    for path in dict.fromkeys(path for draft in drafts.values() for path in draft.unresolved):
        labels = [label for label, draft in drafts.items() if path in draft.unresolved]
        where = f" This is in: {', '.join(labels)}." if len(labels) < len(drafts) else ""
        found[path] = drafts[labels[0]].unresolved[path] + where
    return found


def _owners_notes(scenario: Section) -> list[str]:
    parent = scenario["Notes"]
    texts = (
        {} if parent.element is None else {child.tag: " ".join((child.text or "").split()) for child in parent.element}
    )
    return [
        f"Notes on {tag}: {text[:_LONGEST_NOTE]}{' ...' if len(text) > _LONGEST_NOTE else ''}"
        for tag, text in texts.items()
        if text
    ]
