"""The maps or the generated landscape, the places' capacities, and the changes of the land."""

from collections.abc import Iterator

import numpy as np

import ecoweave as ew
from ecoweave.inputs.rasters import MapFile, Raster
from ecoweave_plugins.importers.rangeshifter import environment
from ecoweave_plugins.importers.rangeshifter.draft import YEAR, Draft
from ecoweave_plugins.importers.rangeshifter.simulation import CODES, GENERATED, KERNEL, QUALITY, SMS, Simulation
from ecoweave_plugins.importers.rangeshifter.tables import Row
from ecoweave_plugins.importers.writing import all_of

_MOST_CELLS = 25_000_000


def raster(draft: Draft, name: str) -> Raster | None:
    """One of the project's maps. If it is missing, that is left for the user to resolve."""
    folder = draft.sim.folder
    if folder.has(name):
        return folder.project.open(folder.find(name)).parsed(_read)
    where = f"Save it, and any others that the spec names, in '{folder.path.absolute().name}'"
    draft.unresolved.setdefault("missing_maps", f"There is no map '{name[:200]}'. {where}, and import again.")
    return None


def _read(file: ew.InputFile) -> Raster:
    return MapFile(file, missing=()).read(noted=False)[0]


def shape(draft: Draft) -> tuple[int, int] | None:
    """The numbers of columns and rows."""
    land = draft.sim.land
    if draft.sim.land_type == GENERATED:
        columns = land.whole("Xdim", 1, _MOST_CELLS)
        return columns, land.whole("Ydim", 1, _MOST_CELLS // columns)
    found = raster(draft, land.text("LandscapeFile"))
    return (found.frame.columns, found.frame.rows) if found else None


def changes(sim: Simulation) -> list[Row]:
    """The changes that fall within the run."""
    years = [row.whole("Year") for row in sim.changes]
    for row, earlier, year in zip(sim.changes[1:], years, years[1:], strict=False):
        if year <= earlier:
            raise row.refuse("Year", "each change must come after the one before")
    return [row for row, year in zip(sim.changes, years, strict=True) if year < sim.years]


def _series(sim: Simulation, first: str, later: str) -> list[str]:
    return list(dict.fromkeys([sim.land.text(first), *(row.text(later) for row in sim.changes)]))


def by_habitat(draft: Draft, name: str, prefix: str, row: Row, unmapped: float, comment: str) -> str:
    """Add a parameter with a value for each class of cover, from the columns whose headers have a prefix."""
    if draft.sim.land_type == GENERATED:
        values = {label: row.number(f"{prefix.removesuffix('Hab')}{label}", 0) for label in ("matrix", "habitat")}
    else:
        labels = [label for label in draft.parameters["cover_classes"] if label != "unmapped"]
        values = {label: row.number(f"{prefix}{at}", 0) for at, label in enumerate(labels, 1)} | {"unmapped": unmapped}
    return draft.parameter(name, {"by": "cover", **values}, comment)


def set_up(draft: Draft) -> None:
    sim = draft.sim
    side, meaning = sim.control.whole("Resolution", 1), "Resolution: the side of a cell, in metres"
    if sim.land_type != GENERATED:
        meaning, draft.ranges["resolution"] = f"{meaning}. It must be that of the maps", [side - 0.001, side + 0.001]
    draft.parameter("resolution", side, meaning)
    if sim.land_type == GENERATED and sim.has_patches:
        raise sim.control.refuse("PatchModel", "a generated landscape has no patches")
    density = _generated(draft) if sim.land_type == GENERATED else _mapped(draft)
    draft.set_up("centre", {"use": "cell_coordinates"})
    _limits(draft)
    if sim.has_patches:
        first, *later = (draft.path(name) for name in _series(sim, "PatchFile", "PatchChangeFile"))
        patch_numbers(draft)
        file = draft.parameter("patch_map", first, "PatchFile")
        draft.set_up("habitat_patch", {"use": "regions", "file": file, "later": later or None})
    environment.set_up_capacity(draft, f"{density} * resolution^2 / 10000")
    if sim.movement != KERNEL:
        _patch_cells(draft, density)


def patch_numbers(draft: Draft) -> set[int]:
    maps = filter(None, (raster(draft, name) for name in _series(draft.sim, "PatchFile", "PatchChangeFile")))
    return {int(number) for found in maps for number in np.unique(found.values[found.values > 0])}


def _density_meaning(sim: Simulation) -> str:
    return f"K: {'1/b' if sim.rates else 'the carrying capacity'}, in individuals for each hectare"


def _mapped(draft: Draft) -> str:
    sim, edges = draft.sim, "open" if draft.sim.is_absorbing else None
    maps = list(filter(None, (raster(draft, name) for name in _series(sim, "LandscapeFile", "LandChangeFile"))))
    for found in maps:
        if int(found.frame.cell_size) != draft.parameters["resolution"]:
            raise sim.control.refuse("Resolution", f"the cells of {found.name} are {found.frame.cell_size:g} wide")
        if not np.array_equal(np.isnan(found.values), np.isnan(maps[0].values)):
            draft.unresolved["LandChangeFile"] = f"{found.name} and {maps[0].name} differ in which cells have data."
    file = draft.parameter("landscape_map", draft.path(sim.land.text("LandscapeFile")), "LandscapeFile")
    if sim.land_type == QUALITY:
        draft.set_up("quality", {"use": "map", "file": file, "nodata": -1, "edges": edges}, "In percent")
        draft.set_up("mapped", "quality >= 0")
        draft.parameter("density", sim.parameters.number("K1", 0), f"{_density_meaning(sim)} of quality 100")
        density = "density * max(quality, 0) / 100"
    else:
        codes = _codes(draft, maps)
        classes: dict[str, int | list[int]] = {f"habitat_{code}": code for code in codes}
        classes["unmapped"] = []
        draft.parameter("cover_classes", classes, "Each class's codes in the map")
        entry = {"use": "map", "file": file, "classes": "cover_classes", "nodata": "unmapped", "edges": edges}
        draft.set_up("cover", entry)
        draft.set_up("mapped", "cover != unmapped")
        density = by_habitat(draft, "density", "K", sim.parameters, 0, _density_meaning(sim))
    if sim.movement == SMS and sim.land.is_set("CostMapFile"):
        for name in _series(sim, "CostMapFile", "CostChangeFile"):
            raster(draft, name)
        file = draft.parameter("cost_map", draft.path(sim.land.text("CostMapFile")), "CostMapFile")
        draft.set_up("mapped_cost", {"use": "map", "file": file, "nodata": 1})
    return density


def _codes(draft: Draft, maps: list[Raster]) -> list[int]:
    """The codes that the maps hold. RangeShifter gives the nth column of values to the nth of them."""
    listed = list(draft.sim.codes)
    most = max(listed) if listed else draft.sim.control.whole("MaxHabitats", 1, 1000)
    if "missing_maps" in draft.unresolved:
        return listed or list(range(1, most + 1))
    codes: set[int] = set()
    for found in maps:
        values = found.values
        if (odd := ~np.isnan(values) & ((values < 1) | (values > 1000) | (values % 1 != 0))).any():
            raise ew.InputError(f"{found.name} has {values[odd][0]:g} in {found.first(odd)}, which is no habitat code")
        codes |= set(map(int, np.unique(values[~np.isnan(values)])))
    if listed and sorted(codes) != listed:
        raise ew.InputError(f"{draft.sim.land.source} has the habitats {listed}, and the maps {sorted(codes)[:50]}")
    if not codes or max(codes) > most:
        raise draft.sim.control.refuse("MaxHabitats", f"the maps hold the codes {sorted(codes)[:50]}")
    if max(codes) > len(codes) and not listed:
        draft.note(
            f"The maps hold only the habitat codes {', '.join(map(str, sorted(codes)))}. As in RangeShifter, these "
            "take the first columns of K, costs and mortality in turn, and not those with their own numbers."
        )
    return sorted(codes)


def _generated(draft: Draft) -> str:
    sim, land = draft.sim, draft.sim.land
    columns, rows = shape(draft) or (0, 0)
    draft.parameter("columns", columns, "Xdim")
    draft.parameter("rows", rows, "Ydim")
    draft.parameter("habitat_share", land.number("Psuit", 0, 1), "Psuit: the share of cells that are habitat")
    lattice = {"use": "lattice", "columns": "columns", "rows": "rows", "cell_size": "resolution", "unit": "m"}
    draft.set_up("landscape", lattice | {"edges": "open" if sim.is_absorbing else None})
    if is_fractal := land.flag("Fractal"):
        hurst = draft.parameter("hurst_exponent", land.number("H", 0, 1), "H: how smooth the landscape is")
        for header, side in (("Xdim", columns), ("Ydim", rows)):
            if side < max(5, columns) or (side - 1).bit_count() > 1:
                raise land.refuse(header, "a fractal's sides are 5, 9, 17 and so on, and Ydim is at least Xdim")
        dome = land.number("MaxHab", 0, 100) if land.flag("Type") and "MaxHab" in land else 100
        draft.set_up("height", {"use": "fractal_surface", "hurst_exponent": hurst, "dome": dome if dome >= 1 else 100})
        draft.variable("surface", "Chance settles ties", per="cell", initial="height + random_uniform(0, 0.000001)")
        # RangeShifter keeps Psuit in single precision, which decides how a whole number of cells is rounded.
        matrix = int((1 - float(np.float32(draft.parameters["habitat_share"]))) * rows * columns)
        nudge = "-" if rows * columns - matrix < draft.parameters["habitat_share"] * rows * columns + 1e-5 else "+"
        count = f"ceil(habitat_share * columns * rows {nudge} 0.00001)"
    else:
        draft.variable("surface", "", per="cell", initial="random_uniform(0, 1)")
        count = "floor(habitat_share * columns * rows + 0.00001)"
    initial = f"habitat if rank(surface, over=cell) <= {count} else matrix"
    draft.variable("cover", "Each replicate has its own", per="cell", labels=["matrix", "habitat"], initial=initial)
    capacity = sim.parameters.number("K1", 0)
    if not land.flag("Type"):
        return draft.parameter("density", {"by": "cover", "matrix": 0, "habitat": capacity}, _density_meaning(sim))
    draft.parameter("density", capacity, f"{_density_meaning(sim)} of quality 100")
    if "MinHab" not in land:
        draft.unresolved["MinHab"] = (
            "Parameters.txt omits the range of quality. Set min_quality and max_quality, and any dome to the latter."
        )
    low, high = (land.number("MinHab", 0, 100), land.number("MaxHab", 0, 100)) if "MinHab" in land else (1, 100)
    draft.parameter("min_quality", low, "MinHab, in percent")
    draft.parameter("max_quality", high, "MaxHab, in percent")
    lowest = "lowest(surface, cover == habitat, over=cell)"
    share = f"(surface - {lowest}) / max(highest(surface, over=cell) - {lowest}, 1e-9)"
    quality = f"min_quality + (max_quality - min_quality) * {share if is_fractal else 'random_uniform(0, 1)'}"
    draft.variable("quality", "In percent", per="cell", initial=f"{quality} if cover == habitat else 0")
    return "density * quality / 100"


def grid_position(draft: Draft) -> tuple[str, str]:
    """Define RangeShifter's X and Y of a cell, and give their names."""
    is_map = draft.sim.land_type != GENERATED
    row = "highest(centre_row, over=cell) - centre_row" if is_map else "centre_row"
    return "centre_column", draft.define("row_from_south", "cell", row, "RangeShifter's Y")


def seed_area(draft: Draft) -> tuple[int, int, int, int] | None:
    """The least and greatest X and Y of a free start, or None if that is the whole landscape."""
    start, (columns, rows) = draft.sim.start, shape(draft) or (_MOST_CELLS, _MOST_CELLS)
    defaults = {"minX": 0, "maxX": columns - 1, "minY": 0, "maxY": rows - 1}
    west, east, south, north = (start.whole(key) if start.is_set(key) else value for key, value in defaults.items())
    if west > east or south > north:
        raise start.refuse("minX" if west > east else "minY", "it is above the greatest")
    return None if west == south == 0 and east >= columns - 1 and north >= rows - 1 else (west, east, south, north)


def seed_cells(draft: Draft, area: tuple[int, int, int, int]) -> str:
    """Define the condition that a cell is in the area of a free start, and give its name."""
    x, y = grid_position(draft)
    draft.parameter("starting_x", list(area[:2]), "minX and maxX, in cells from the west")
    draft.parameter("starting_y", list(area[2:]), "minY and maxY, in cells from the south")
    inside = f"starting_x[0] <= {x} <= starting_x[1] and starting_y[0] <= {y} <= starting_y[1]"
    return draft.define("starting_area", "cell", inside)


def _limits(draft: Draft) -> None:
    """Say which cells can be entered, and hold the range to the starting area for as long as the project does."""
    sim, start = draft.sim, draft.sim.start
    is_free = start.whole("SeedType", 0, 2) == 0
    if is_free and start.is_set("RestrictRows") and start.whole("RestrictRows"):
        draft.unresolved["RestrictRows"] = "Holding the range to its northernmost rows is not translated."
    area, size = seed_area(draft) if is_free else None, shape(draft)
    conditions = ["mapped"] * (sim.land_type != GENERATED)
    # RangeShifter passes over limits that reach beyond the landscape.
    fits = area and (size is None or (area[1] < size[0] and area[3] < size[1]))
    if area and fits and start.is_set("InitFreezeYear") and (year := start.whole("InitFreezeYear")):
        draft.parameter("release_year", year, "InitFreezeYear: until then, the range is held to the starting area")
        conditions.append(draft.define("in_reach", "cell", f"{seed_cells(draft, area)} or {YEAR} >= release_year"))
        if sim.has_patches or sim.movement == SMS:
            draft.unresolved["InitFreezeYear"] = (
                "The range is held to the starting area, but only roughly as in RangeShifter. There, animals also live "
                "in the outer cells of a patch that crosses the limit, and a walker at the limit sees the far side."
            )
    if conditions:
        draft.define("accessible" if sim.is_absorbing else "passable", "cell", all_of(*conditions))


def _patch_cells(draft: Draft, density: str) -> None:
    """Define the cells that a walker takes for patches. A cell that is habitat in any year is one in all years."""
    sim = draft.sim
    if sim.has_patches:
        draft.define("in_a_patch", "cell", "in_habitat_patch != none")
        return
    conditions = list(_ever_habitat(draft)) if sim.changes else [f"{density} > 0"]
    draft.define("in_a_patch", "cell", " or ".join(conditions), "The cells that are habitat in any year")


def _ever_habitat(draft: Draft) -> Iterator[str]:
    for at, name in enumerate(_series(draft.sim, "LandscapeFile", "LandChangeFile"), 1):
        entry = draft.set_up(f"landscape_{at}", {"use": "map", "file": draft.path(name), "nodata": 0})
        if draft.sim.land_type == CODES:
            classes, density = draft.parameters["cover_classes"], draft.parameters["density"]
            yield f"{entry} in {[code for label, code in classes.items() if density[label]] or [-1]}"
        else:
            yield f"{entry} > 0"


def change(draft: Draft) -> list[int]:
    """Add the changes of the maps, and give the steps at which they come."""
    sim, rows = draft.sim, changes(draft.sim)
    if not rows:
        return []
    steps = [row.whole("Year") + 1 for row in rows]
    series = {"LandChangeFile": ("land_change", "cover" if sim.land_type == CODES else "quality")}
    if "mapped_cost" in draft.setup:
        series["CostChangeFile"] = ("cost_change", "mapped_cost")
    if sim.has_patches:
        series["PatchChangeFile"] = ("patch_change", "habitat_patch")
        draft.variable("own_patch", "Its patch before the bounds change", refers_to="habitat_patch", initial="none")
        draft.process("roll_call", "assign", at=steps, set={"own_patch": "habitat_patch"})
    for header, (name, target) in series.items():
        files = [draft.path(row.text(header)) for row in rows]
        draft.process(name, "map_change", at=steps, map=target, file=files, repeat=False)
    if sim.has_patches:
        where = all_of(draft.present, "habitat_patch != own_patch")
        comment = "A population stays with its patch's number"
        draft.process("staying", "move_to", comment, at=steps, where=where, place="own_patch")
    return steps
