"""The first individuals, and those that the project adds or moves later."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecoweave_plugins.importers.rangeshifter import landscape, traits
from ecoweave_plugins.importers.rangeshifter.draft import Draft
from ecoweave_plugins.importers.rangeshifter.simulation import SEXES
from ecoweave_plugins.importers.rangeshifter.tables import Row
from ecoweave_plugins.importers.writing import all_of

_MOST_ENTRIES, _MOST_LISTED = 300, 300


def female_share(draft: Draft) -> str | int:
    if not draft.sim.reproduction:
        return 1
    if draft.sim.version == 2 and draft.sim.parameters.number("PropMales") == 0:
        draft.unresolved["PropMales"] = "It is 0, in a model with males. The spec has the default, 0.5, as male_share."
        share = 0.5
    else:
        share = draft.sim.parameters.positive("PropMales", 1)
    return f"1 - {draft.parameter('male_share', share, 'PropMales: the chance that a newborn is male')}"


def set_up(draft: Draft) -> None:
    sim, start = draft.sim, draft.sim.start
    if start.whole("SeedType", 0, 2) == 2:
        _listed(draft, later=False)
        return
    where = all_of(_from_distribution(draft) if start.whole("SeedType") else _free(draft), "capacity > 0")
    count = ("floor(capacity + 0.000001)", "floor(capacity / 2 + 0.000001)", "")[start.whole("InitDens", 0, 2)]
    if not count and sim.has_patches:
        draft.parameter("starting_density", start.positive("IndsHa"), "IndsHa: the founders on each hectare of a patch")
        count = "floor(starting_density * count(over=cell, per=habitat_patch) * resolution^2 / 10000 + 0.000001)"
    elif not count:
        count = draft.parameter("starting_number", start.whole("IndsCell", 1), "IndsCell: the founders in each cell")
    entry = {"use": "founders", "per": sim.place, "where": where, "count": count, "female_share": female_share(draft)}
    if not sim.rates:
        draft.set_up("founders", entry)
        return
    shares = [0, *(start.number(f"PropStage{stage}", 0, 1) for stage in sim.stages[1:])]
    if abs(sum(shares) - 1) > 1e-4:
        raise start.refuse("PropStage1", f"the stages' shares add up to {sum(shares):g}, and must add up to 1")
    counts = {1: count}
    if len(shares) > 2:
        total, counts = draft.define("founder_count", sim.place, count), {}
        for stage in sim.stages[1:-1]:
            name = draft.parameter(f"starting_share_{stage}", shares[stage], "PropStage. The last stage gets the rest")
            counts[stage], draft.ranges[name] = f"floor({total} * {name} + 0.5)", [0, 1]
        counts[sim.stages[-1]] = f"max(0, {' - '.join([total, *counts.values()])})"
    for stage, number in counts.items():
        draft.set_up(f"founders_of_stage_{stage}", entry | {"count": number, "age": stage, "set": {"stage": stage}})


def give_ages(draft: Draft) -> None:
    """The founders' ages follow the life cycle's parameters, so this comes once those are there."""
    for stage in draft.sim.stages:
        if entry := draft.setup.get(f"founders_of_stage_{stage}"):
            entry["age"] = _age(draft, stage)


def _age(draft: Draft, stage: int) -> str | int:
    sim, kind = draft.sim, draft.sim.start.whole("InitAge", 0, 2)
    entering = {draft.of_class("development_age", stage - 1, sex): None for sex in sim.sexes if stage}
    least: str | int = f"max({stage}, {', '.join(entering)})" if entering.keys() - {"0"} else stage
    most = "max_age" if stage == sim.stages[-1] else f"{draft.of_class('development_age', stage, 0)} - 1"
    if kind == 0 or most == "0 - 1":
        return least
    if kind == 1:
        return f"random_integer({least}, max({least}, {most}))"
    # Each age is as much rarer than the one before as survival makes it.
    survival, ages = f"clip({draft.of_class('survival', stage, 0)}, 1e-9, 1 - 1e-9)", f"max({most} - {least} + 1, 1)"
    return f"{least} + floor(log(1 - random_uniform(0, 1 - {survival}^{ages})) / log({survival}))"


def _patches(draft: Draft, name: str, numbers: Sequence[int], comment: str) -> str:
    """Give some patches a flag, and return its name."""
    listed = draft.parameter(f"{name}_patches", sorted(numbers), comment)
    draft.setup["habitat_patch"].setdefault("flags", {})[name] = listed
    return name


def _free(draft: Draft) -> str:
    sim, area, where = draft.sim, landscape.seed_area(draft), ""
    if area and not sim.has_patches:
        where = landscape.seed_cells(draft, area)
    elif area:
        where = _patches(draft, "starting", _patches_within(draft, *area), "The patches within minX to maxY")
    if sim.start.whole("FreeType", 0, 1):
        return where
    draft.parameter("starting_places", sim.start.whole("NCells", 1), "NCells: the number that are drawn to start in")
    if not sim.has_patches:
        where = all_of(where, "capacity > 0")
    elif sim.changes:
        where = all_of(where, "count(over=cell, per=habitat_patch) > 0")
    draft.variable("lot", "", per=sim.place, initial="random_uniform(0, 1)")
    return f"rank({', '.join(filter(None, ['lot', where]))}, over={sim.place}) <= starting_places"


def _patches_within(draft: Draft, west: int, east: int, south: int, north: int) -> list[int]:
    """Those with a cell in the area, and those in pieces that lie on both sides of it."""
    from scipy import ndimage

    if not (found := landscape.raster(draft, draft.sim.land.text("PatchFile"))):
        return []
    numbers, index = np.unique(np.nan_to_num(found.values[::-1]), return_inverse=True)
    index = index.reshape(found.values.shape)
    chosen = set(np.unique(index[south : north + 1, west : east + 1]))
    for at, (rows, columns) in enumerate(ndimage.find_objects(index + 1)):
        overlaps = columns.start <= east and columns.stop > west and rows.start <= north and rows.stop > south
        if overlaps and (
            west <= columns.start < columns.stop <= east + 1 or south <= rows.start < rows.stop <= north + 1
        ):
            chosen.add(at)
    return [int(numbers[at]) for at in chosen if numbers[at] > 0]


def _from_distribution(draft: Draft) -> str:
    """RangeShifter lays the distribution from the landscape's south-west corner, whatever its own corner and size."""
    sim, resolution = draft.sim, draft.parameters["resolution"]
    if not sim.control.flag("SpeciesDist"):
        raise sim.start.refuse("SeedType", "the control file loads no species distribution")
    ratio, rest = divmod(sim.control.whole("DistResolution", resolution), resolution)
    if rest:
        raise sim.control.refuse("DistResolution", "it must be a multiple of Resolution")
    found, land = (landscape.raster(draft, sim.land.text(header)) for header in ("SpDistFile", "LandscapeFile"))
    if not (found and land):
        return ""
    if int(found.frame.cell_size) != ratio * resolution:
        raise sim.control.refuse("DistResolution", f"the cells of {found.name} are {found.frame.cell_size:g} wide")
    is_present, frame = found.values[::-1] == 1, land.frame
    row, column = np.indices(land.values.shape) // ratio
    numbers = np.pad(is_present.cumsum().reshape(is_present.shape) * is_present, (0, 1))
    of_cell = numbers[row.clip(0, len(numbers) - 1), column.clip(0, numbers.shape[1] - 1)][::-1]
    is_drawn = sim.start.flag("SpType")
    if sim.has_patches and not is_drawn:
        patches = landscape.raster(draft, sim.land.text("PatchFile"))
        held = np.unique(np.nan_to_num(patches.values)[of_cell > 0]) if patches and patches.frame == frame else None
        if held is not None:
            return _patches(draft, "starting", [int(number) for number in held if number > 0], "Those in SpDistFile")
    south = frame.north - frame.rows * frame.cell_size
    lines = [f"ncols {frame.columns}", f"nrows {frame.rows}", f"xllcorner {frame.west!r}", f"yllcorner {south!r}"]
    lines += [f"cellsize {frame.cell_size!r}", "NODATA_value -9", *(" ".join(map(str, line)) for line in of_cell)]
    name = draft.file(f"distribution_{sim.land.whole('LandNum')}.asc", "\n".join([*lines, ""]))
    file = draft.parameter("distribution_map", name, "SpDistFile on the landscape's grid, with its squares numbered")
    if is_drawn:
        squares = sim.start.whole("NSpCells", 1, is_present.sum())
        if len(np.unique(of_cell[of_cell > 0])) < is_present.sum():
            draft.unresolved["NSpCells"] = "RangeShifter also draws from squares of SpDistFile beyond the landscape."
        draft.parameter("starting_squares", squares, "NSpCells: the number that are drawn to start in")
        draft.set_up("square", {"use": "regions", "file": file})
        draft.variable("lot", "", per="square", initial="random_uniform(0, 1)")
        draft.variable("is_drawn", "", per="square", type="flag", initial="rank(lot, over=square) <= starting_squares")
        cells = draft.define("starting_area", "cell", "is_drawn")
    else:
        cells = f"{draft.set_up('square', {'use': 'map', 'file': file, 'missing': []})} > 0"
    return f"count({cells}, over=cell, per=habitat_patch) > 0" if sim.has_patches else cells


def _in_places(draft: Draft, name: str, places: Sequence[tuple[int, ...]]) -> str:
    """The condition of being in one of some patches, or of some cells by X and Y."""
    if draft.sim.has_patches:
        return _patches(draft, name, [number for (number,) in places], "Their numbers in the patch map")
    x, y = landscape.grid_position(draft)
    if len(places) == 1:
        return f"{x} == {places[0][0]} and {y} == {places[0][1]}"
    return f"100000 * {x} + {y} in {[100000 * column + row for column, row in places]}"


def _listed(draft: Draft, later: bool) -> None:
    """Add the individuals of InitIndsFile: those of year 0 to the set-up, or the others to the processes."""
    sim, name = draft.sim, draft.sim.start.text("InitIndsFile")
    if not sim.folder.has(name):
        draft.unresolved["InitIndsFile"] = f"There is no file '{name[:200]}' of first individuals. Add founders."
        return
    numbers: Counter[Any] = Counter()
    for row in sim.folder.table(name):
        row.whole("Species", 0, 0)
        place = (row.whole("PatchID", 1),) if sim.has_patches else (row.whole("X", 0, 99999), row.whole("Y", 0, 99999))
        sex = row.whole("Sex", 0, 1) if sim.reproduction else 0
        age, stage = (row.whole("Age"), row.whole("Stage", 1, sim.stages[-1])) if sim.rates else (1, None)
        if (year := row.whole("Year")) < sim.years and bool(year) == later:
            numbers[(year, sex, age, stage), place] += row.whole("Ninds")
    groups = defaultdict(list)
    for (kind, place), number in numbers.items():
        groups[*kind, number].append(place)
    parts = [
        (key, own[at : at + _MOST_LISTED]) for key, own in groups.items() for at in range(0, len(own), _MOST_LISTED)
    ]
    if len(parts) > _MOST_ENTRIES:
        draft.unresolved["InitIndsFile"] = f"It would take {len(parts):,} entries of founders, so none are written."
        return
    for at, ((year, sex, age, stage, number), places) in enumerate(parts, 1):
        entry = f"{'release' if later else 'founders'}_{at}"
        where = all_of(_in_places(draft, f"{entry}_site", places), "capacity > 0", "not has_died_out" * later)
        keys = {"per": sim.place, "where": where, "count": number, "female_share": 1 - sex, "age": age}
        keys["set"] = {"stage": stage} if stage else None
        if later:
            draft.process(entry, "founders", at=year + 1, **keys)
        else:
            draft.set_up(entry, {"use": "founders", **keys})


def releases(draft: Draft) -> None:
    if draft.sim.start.whole("SeedType") == 2:
        _listed(draft, later=True)
        if "release_1" in draft.processes:
            traits.equip_newcomers(draft)


def end_of_year(draft: Draft) -> None:
    if any(re.fullmatch(r"release_\d+", name) for name in draft.processes):
        comment = "RangeShifter ends a replicate that dies out, so nobody is released after that"
        draft.variable("has_died_out", comment, per="replicate", type="flag", initial=False)
        draft.process("dying_out", "assign", set={"has_died_out": "count() == 0"})


def translocations(draft: Draft) -> None:
    sim, management = draft.sim, draft.sim.management
    if not (management and sim.translocations):
        return
    if len(sim.translocations) > _MOST_ENTRIES:
        draft.unresolved["TranslocationFile"] = "It has too many rows to write an entry for each."
        return
    if sim.translocations[-2:-1] and sim.translocations[-2] is sim.translocations[-1]:
        draft.note(
            "The last translocation is made twice, as RangeShifter 3.0.0 makes it when its file ends with a line break."
        )
    years = management.text("TranslocationYears").split(";")
    rate = draft.parameter("catching_rate", management.positive("CatchingRate", 1), "CatchingRate")
    events = Counter(row.whole("Year", 1) for row in sim.translocations)
    for at, row in enumerate(sim.translocations, 1):
        if str(year := row.whole("Year")) not in years:
            raise row.refuse("Year", "it is not among the TranslocationYears")
        if year >= sim.years:
            continue
        source, target = (_in_places(draft, f"{end.lower()}_{at}", [_place(draft, row, end)]) for end in _ENDS)
        source, wanted = all_of(draft.present, source), _wanted(draft, row)
        if events[year] > 1:
            comment = "RangeShifter gives up a year's translocations at the first whose source is empty"
            draft.variable("given_up_at", comment, per="replicate", type="integer", initial=0)
            empty = f"count({source}) == 0"
            draft.process(f"source_check_{at}", "assign", at=year + 1, where=empty, set={"given_up_at": "step"})
            wanted.append("given_up_at != step")
        where = all_of(source, *wanted)
        count = f"random_binomial(min({row.whole('NbCatch')}, count({where})), {rate})"
        keys = {"where": where, "count": count, "cells": target, "set": {"status": "translocated"}}
        draft.process(f"translocation_{at}", "translocation", at=year + 1, **keys)


_ENDS = ("Source", "Target")


def _place(draft: Draft, row: Row, header: str) -> tuple[int, ...]:
    if draft.sim.has_patches:
        return (row.whole(header, 1),)
    if not re.fullmatch("[0-9]{1,5};[0-9]{1,5}", row.text(header)):
        raise row.refuse(header, "it must be a cell's X and Y, as in 12;7")
    return tuple(map(int, row.text(header).split(";")))


def _wanted(draft: Draft, row: Row) -> list[str]:
    tests = {"MinAge": "age >=", "MaxAge": "age >=", "Stage": "stage =="} if draft.sim.rates else {}
    wanted = [f"{test} {row.whole(header)}" for header, test in tests.items() if row.is_set(header)]
    if "MaxAge" in tests and row.is_set("MaxAge"):
        draft.note("RangeShifter 3.0.0 takes a translocation's MaxAge for a least age, and so does the spec.")
    wanted.append("status != translocated")
    if draft.sim.reproduction and row.is_set("Sex"):
        wanted.append(f"sex == {SEXES[row.whole('Sex', 0, 1)]}")
    return wanted
