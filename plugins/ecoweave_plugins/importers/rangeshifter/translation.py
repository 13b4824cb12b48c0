"""The order of a year, and the spec that holds all of a project's simulations."""

from typing import Any

import ecoweave as ew
from ecoweave_plugins.importers.rangeshifter import (
    batch,
    dispersal,
    environment,
    founding,
    landscape,
    life_cycle,
    observations,
    report,
    traits,
)
from ecoweave_plugins.importers.rangeshifter.draft import Draft
from ecoweave_plugins.importers.rangeshifter.simulation import CRW, Simulation
from ecoweave_plugins.importers.rangeshifter.tables import opening_of
from ecoweave_plugins.importers.writing import variant

_MOST_INDIVIDUALS = 100_000_000


def translate(project: ew.Project) -> ew.Translation | None:
    opening = opening_of(project, project.path)
    if opening.startswith(("batchnum", "patchmodel")):
        simulations = batch.read(project)
    elif opening.startswith("rangeshifter"):
        simulations = [report.read(project)]
    else:
        return None
    return _together(project, [_drafted(sim) for sim in simulations])


def _drafted(sim: Simulation) -> Draft:
    draft = Draft(sim, unresolved=dict(sim.unresolved))
    landscape.set_up(draft)
    life_cycle.set_up(draft)
    dispersal.set_up(draft)
    founding.set_up(draft)
    dispersal.set_up_traits(draft)
    environment.new_year(draft)
    if steps := landscape.change(draft):
        dispersal.after_change(draft, steps)
    founding.releases(draft)
    for season in range(1, sim.seasons + 1):
        draft.suffix = f"_in_season_{season}" if season > 1 else ""
        _season(draft, is_first=season == 1)
    draft.suffix = ""
    life_cycle.end_of_year(draft)
    dispersal.end_of_year(draft)
    founding.end_of_year(draft)
    founding.give_ages(draft)
    traits.account_for(draft)
    observations.observe(draft)
    _add_cautions(draft)
    return draft


def _add_cautions(draft: Draft) -> None:
    sim = draft.sim
    if sim.version == 3 and sim.is_batch and sim.movement == CRW:
        draft.note(
            "RangeShifter 3.0.0's batch program takes a correlated walk for a kernel, so its output will differ."
        )
    if sim.version == 3 and "TraitsFile" not in sim.control:
        draft.note("Parameters.txt does not show a genetic load. If the run had one, the spec lacks it.")
    if sim.version == 3 and not sim.reproduction and sim.parameters.is_set("PropMales"):
        draft.note(
            "The model has only females, so PropMales is passed over. RangeShifter 3.0.0 makes that share of its "
            "newborns males, whose fate it leaves undefined; set PropMales to -9 there before you compare."
        )


def _season(draft: Draft, is_first: bool) -> None:
    founding.translocations(draft)
    if is_first and not draft.sim.rates:
        observations.census(draft)
    if is_first:
        environment.local_extinction(draft)
    life_cycle.reproduction(draft)
    life_cycle.after_breeding(draft)
    if is_first and draft.sim.rates:
        observations.census(draft)
    dispersal.emigration(draft)
    dispersal.transfer(draft)
    life_cycle.end_of_season(draft)


def _together(project: ew.Project, drafts: list[Draft]) -> ew.Translation:
    base, notes = drafts[0], {note: None for draft in drafts for note in draft.notes}
    unresolved: dict[str, str] = {}
    for draft in drafts:
        for name, why in draft.unresolved.items():
            unresolved.setdefault(name, f"{why} It is first met in {draft.sim.name}." if len(drafts) > 1 else why)
    replicates = {draft.sim.parameters.whole("Replicates", 1, 10**7) for draft in drafts}
    if len(replicates) > 1:
        notes[f"The simulations differ in their replicates, and all get the most, {max(replicates)}."] = None
    observe = {name: own for name, own in base.observe.items() if all(own == o.observe.get(name) for o in drafts)}
    if len({_places(draft) for draft in drafts}) > 1:
        observe = {name: entry for name, entry in observe.items() if name not in observations.BY_PLACE}
    if dropped := [name for name in {name: None for draft in drafts for name in draft.observe} if name not in observe]:
        notes[f"The scenarios cannot share {', '.join(dropped)}. To observe those, import one with --scenario."] = None
    # A scenario can change a parameter, but not add one.
    parameters = dict(base.parameters)
    for draft in drafts:
        parameters |= {name: value for name, value in draft.parameters.items() if name not in parameters}
    inherited = _parts(base) | {"parameters": parameters}
    spec = {
        "ecoweave": 1,
        "title": f"RangeShifter's {base.sim.name}" if len(drafts) == 1 else f"RangeShifter's {project.path.name}",
        "unresolved": unresolved,
        "parameters": {name: _described(name, value, drafts) for name, value in parameters.items()},
        "time": {"step": "1 year", "steps": base.sim.years},
        "replicates": max(replicates),
        "limits": {"individuals": _MOST_INDIVIDUALS},
        "setup": base.setup,
        "processes": base.processes,
        "observe": observe,
        "scenarios": {"run": {draft.sim.name: variant(inherited, _parts(draft)) for draft in drafts}}
        if len(drafts) > 1
        else {},
    }
    comments = {path: text for draft in drafts[::-1] for path, text in draft.comments.items() if text}
    comments = {path: text for path, text in comments.items() if not path.startswith("parameters.")}
    comments[""] = f"Imported from {project.path.name}. The descriptions give RangeShifter's names for the settings."
    return ew.Translation(
        spec={key: value for key, value in spec.items() if value},
        comments=comments,
        files={name: data for draft in drafts for name, data in draft.files.items()},
        notes=list(notes),
    )


def _described(name: str, value: Any, drafts: list[Draft]) -> Any:
    """A parameter with its meaning, and with the scenarios that an edit would not reach."""
    users = [draft for draft in drafts if name in draft.parameters]
    sentences = [users[0].comments[f"parameters.{name}"]]
    for words, others in (
        ("Not used in", [draft for draft in drafts if name not in draft.parameters]),
        ("Has another value under scenarios in", [draft for draft in users if draft.parameters[name] != value]),
    ):
        names = ", ".join(draft.sim.name for draft in others) if len(others) <= 3 else f"{len(others)} scenarios"
        sentences += [f"{words} {names}"] * bool(others)
    ranges = [draft.ranges.get(name) for draft in users]
    about = {
        "description": ". ".join(filter(None, sentences)),
        "range": ranges.count(ranges[0]) == len(users) and ranges[0],
    }
    return {"value": value} | {key: each for key, each in about.items() if each} if any(about.values()) else value


def _places(draft: Draft) -> object:
    """What the axes of an observation by place depend on."""
    if draft.sim.has_patches:
        return frozenset(landscape.patch_numbers(draft))
    found = "landscape_map" in draft.parameters and landscape.raster(draft, draft.sim.land.text("LandscapeFile"))
    return found.frame if found else landscape.shape(draft)


def _parts(draft: Draft) -> dict[str, Any]:
    """What can differ between scenarios."""
    time = {"steps": draft.sim.years}
    return {"parameters": draft.parameters, "setup": draft.setup, "processes": draft.processes, "time": time}
