"""Transfer and settlement by the stochastic movement simulator, or by a correlated walk on the plane."""

from typing import Any

from ecoweave_plugins.importers.rangeshifter import landscape, traits
from ecoweave_plugins.importers.rangeshifter.draft import Draft
from ecoweave_plugins.importers.rangeshifter.simulation import CODES, CRW, GENERATED, QUALITY, SMS, ByClass, Simulation
from ecoweave_plugins.importers.writing import all_of

_NO_LIMIT = 99_999_999
_WALKING = "status == dispersing"
_AVERAGING = ("arithmetic", "harmonic", "weighted")


def _steps(sim: Simulation, header: str) -> dict[tuple[int, int], int]:
    unset = 0 if header == "MinSteps" else _NO_LIMIT
    rows = sim.by_class(sim.settlement)
    if is_common := _is_common(sim, header):
        rows = dict.fromkeys(rows, rows[0, 0])
    steps = {key: min(row.whole(header) if row.is_set(header) else 0, _NO_LIMIT) or unset for key, row in rows.items()}
    return steps | {(0, 1): unset} if sim.skips_young_males and not is_common else steps


def _is_common(sim: Simulation, header: str) -> bool:
    """Whether all stages and sexes take a number of steps from the juvenile females' row."""
    return sim.version == 2 and header != "MaxStepsYear"


def may_pause(sim: Simulation) -> bool:
    return bool(sim.rates) and min(_steps(sim, "MaxStepsYear").values()) < _NO_LIMIT


def _walks_twice(sim: Simulation) -> bool:
    return may_pause(sim) or bool(sim.rates and sim.changes and sim.structure.flag("PostDestructn"))


def condition(draft: Draft, name: str, values: ByClass, header: str) -> str:
    """The condition of being in a class for which a switch is on. It is empty if there is none."""
    if len(kinds := set(values.values())) == 1:
        return "true" if kinds.pop() else ""
    return f"{draft.by_class(name, values, f'From {header}: 1 for yes, 0 for no')} == 1"


def needs_mate(draft: Draft) -> str:
    rows = draft.sim.by_class(draft.sim.settlement)
    values = {key: int(bool(draft.sim.reproduction) and row.flag("FindMate")) for key, row in rows.items()}
    return condition(draft, "needs_mate", values, "FindMate")


def edge_losses(draft: Draft, where: str) -> None:
    if draft.sim.is_absorbing:
        draft.process("edge_loss", "edge_loss")
        if "accessible" in draft.setup:
            draft.kill("straying", all_of(where, "not accessible"), "Cells without data absorb too")


def on_leaving(draft: Draft) -> dict[str, Any]:
    """What is noted of an animal as it emigrates."""
    if draft.sim.movement == SMS and draft.sim.transfer[0].whole("GoalType", 0, 2) == 2:
        draft.variable("first_cell", "The cell that it tends away from", refers_to="cell", initial="cell")
        return {"first_cell": "cell if status == resident else first_cell"}
    return {}


def _limit(draft: Draft, name: str, header: str, meaning: str) -> str:
    """The formula for a number of moves, which is empty if the project sets none."""
    sim, steps = draft.sim, _steps(draft.sim, header)
    if _is_common(sim, header) and len({row.text(header) for row in sim.settlement}) > 1:
        draft.note(f"RangeShifter 2 gives all stages and sexes the first one's {header}, and so does the spec.")
    if set(steps.values()) <= {0, _NO_LIMIT}:
        return ""
    if sim.skips_young_males and not _is_common(sim, header):
        draft.note(
            "With one row of settlement for both sexes and all stages, RangeShifter's batch program does not apply "
            f"{header} to juvenile males. The spec does likewise; see its male_ parameters."
        )
    if header != "MinSteps":
        meaning, draft.ranges[name] = f"{meaning}. For no limit, give a large number and not 0", [1, _NO_LIMIT]
    return draft.by_class(name, steps, f"{header}: {meaning}")


def walk(draft: Draft) -> None:
    sim, place = draft.sim, draft.sim.place
    if len(sim.transfer) > 1:
        raise sim.transfer[1].refuse("Simulation", "a walk has one row for each simulation")
    most = _limit(draft, "max_moves", "MaxSteps", "the moves after which a disperser dies")
    yearly = _limit(draft, "yearly_moves", "MaxStepsYear", "the most moves in a year")
    least = _limit(draft, "min_moves", "MinSteps", "the moves before it may settle")
    if yearly and not sim.rates:
        draft.unresolved["MaxStepsYear"] = "Without stages, those that it stops are counted there, and die here."
    limits, is_first, min_moves = [most, yearly], "true", least
    if is_tallied := _walks_twice(sim):
        draft.variable("moves_made", "In its life", type="integer", initial=0)
        draft.variable("moves_this_year", "", type="integer", initial=0)
        limits = [most and f"max(1, {most} - moves_made)", yearly and f"max(0, {yearly} - moves_this_year)"]
        is_first, min_moves = "moves_made == moves_this_year", f"max(1, {least} - moves_made)" if least else "1"
    limits = [text for text in limits if text]
    moves = f"min({', '.join(limits)})" if len(limits) > 1 else "".join(limits)
    if may_pause(sim) and "dying" in draft.setup:
        moves = f"0 if dying else {moves}"
    turning, rules = _on_plane(draft, is_first) if sim.movement == CRW else _by_costs(draft, is_first, is_tallied)
    rules["risks"] = {"use": "move_risk", "mortality": _mortality(draft)}
    rules["settlement"] = settlement = {
        "use": "settlement",
        "per": place,
        "habitat": "capacity > 0",
        "home": "birthplace",
    }
    settlement |= _by_density(draft) | {"min_moves": min_moves, "needs_mate": needs_mate(draft)}
    rules["settlement"] = {key: value for key, value in settlement.items() if value}
    rules["settlement"]["on_settling"] = {"status": "settled"}
    is_social = "carrying_capacity" in settlement or settlement["needs_mate"]
    keys = {"moves": moves, "order": "lockstep" if is_social else "oldest_first", "turning": turning, "rules": rules}
    draft.process("transfer", "correlated_walk", where=_WALKING, **keys, into="moves_in_walk" * is_tallied)
    edge_losses(draft, _WALKING)
    if is_tallied:
        tallies = {name: f"{name} + moves_in_walk" for name in ("moves_made", "moves_this_year")}
        draft.process("tally", "assign", where="moves_in_walk > 0", set=tallies | {"moves_in_walk": 0})
    if not may_pause(sim):
        draft.kill("failed_dispersal", _WALKING)
    elif most:
        draft.kill("failed_dispersal", f"{_WALKING} and moves_made >= {most}")


def _leaving(draft: Draft, is_first: str) -> dict[str, Any]:
    straightens = draft.sim.transfer[0].flag("StraightenPath")
    rule = {"use": "patch_leaving", "inside": "in_a_patch", "home": "birthplace", "per": draft.sim.place}
    return rule | {"straightens": straightens, "safe_at_home": is_first}


def _on_plane(draft: Draft, is_first: str) -> tuple[dict[str, Any], dict[str, Any]]:
    length, correlation = (traits.value(draft, header, draft.sim.transfer) for header in ("SL", "Rho"))
    if draft.sim.version == 2:
        length, correlation = f"max({length}, 0.2 * resolution)", f"min({correlation}, 0.99)"
    point = {axis: f"centre_{axis} + resolution * random_uniform(-0.499, 0.499)" for axis in "xy"}
    where = all_of(_WALKING, "moves_made == 0" * _walks_twice(draft.sim))
    draft.process("setting_out", "move_to", "Each starts anywhere in its cell", where=where, **point)
    turning = {"use": "plane_turning", "move_length": length, "correlation": correlation}
    return turning, {"leaving": _leaving(draft, is_first) | {"moves": 0}}


def _by_costs(draft: Draft, is_first: str, is_tallied: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    sim, row = draft.sim, draft.sim.transfer[0]
    sight = draft.parameter("perceptual_range", row.whole("PR", 1), "PR, in cells")
    memory = draft.parameter("memory", row.whole("MemSize", 1, 14), "MemSize, in cells")
    turning = {"use": "memory_turning", "persistence": traits.value(draft, "DP", sim.transfer), "memory": memory}
    view = {"perceptual_range": sight, "averaging": _AVERAGING[row.whole("PRMethod", 1, 3) - 1]}
    rules: dict[str, Any] = {
        "costs": {"use": "move_cost", "cost": _costs(draft), **view, "sees_across_edges": True},
        "leaving": _leaving(draft, is_first) | {"factor": 10, "moves": f"{sight} + 1"},
    }
    if row.whole("GoalType", 0, 2) == 2:
        bias, decay, halfway = (traits.value(draft, header, sim.transfer) for header in ("GB", "AlphaDB", "BetaDB"))
        halfway = f"floor({halfway})" if row.flag("IndVar") else halfway
        rules["goal"] = {
            "use": "outward_bias",
            "bias": bias,
            "decay": decay,
            "halfway": halfway,
            "origin": "first_cell",
        }
        rules["goal"] |= {"counts_in_open": is_first} | ({"earlier_moves": "moves_made + 1"} if is_tallied else {})
    return turning | ({"resumes": True} if is_tallied else {}), rules


def _is_all_matrix(sim: Simulation) -> bool:
    """Whether walkers take every cell for matrix, as they do in RangeShifter's fractal landscapes of quality."""
    return sim.land_type == GENERATED and sim.land.flag("Fractal") and sim.land.flag("Type")


def _costs(draft: Draft) -> str:
    sim, row = draft.sim, draft.sim.transfer[0]
    unmapped = 100 if sim.is_absorbing else 100_000
    if "mapped_cost" in draft.setup:
        return f"floor(mapped_cost) if mapped else {unmapped}"
    if sim.land_type == QUALITY:
        raise sim.land.refuse("CostMapFile", "a walk by costs over a map of quality needs a map of costs")
    if sim.land_type == GENERATED and sim.is_batch:
        draft.note("On a generated landscape, RangeShifter's batch program gives all cells one cost. So does the spec.")
        given = (
            "CostHabitat" in row and f"{row.text('CostHabitat')} for habitat and {row.text('CostMatrix')} for matrix"
        )
        return draft.parameter("costs", {"by": "cover", "matrix": 1, "habitat": 1}, f"Unread: {given}" if given else "")
    if _is_all_matrix(sim):
        return draft.parameter("costs", row.whole("CostMatrix", 1), "CostMatrix, which RangeShifter gives all cells")
    return landscape.by_habitat(draft, "costs", "CostHab", row, unmapped, "CostHab: the cost of crossing a cell")


def _mortality(draft: Draft) -> str:
    sim, row, meaning = draft.sim, draft.sim.transfer[0], "the chance of dying at each move"
    if not row.flag("SMtype"):
        risk = draft.parameter("move_mortality", row.number("SMconst", 0, 1), f"SMconst: {meaning}")
    elif sim.land_type != CODES and (sim.land_type == QUALITY or sim.movement == CRW):
        raise row.refuse("SMtype", "mortality by habitat needs a map of habitat codes")
    elif _is_all_matrix(sim):
        risk = draft.parameter("move_mortality", row.number("MortMatrix", 0, 1), "MortMatrix, which is for all cells")
    else:
        risk = landscape.by_habitat(draft, "move_mortality", "MortHab", row, 1, f"MortHab: {meaning}")
    return f"{risk} if accessible else 1" if "accessible" in draft.setup else risk


def _by_density(draft: Draft) -> dict[str, str]:
    rows = draft.sim.settlement
    crowded = [row for row in rows if row.flag("DensDep")]
    if not crowded:
        return {}
    # A class that ignores density gets a response whose inflection is never reached.
    ignoring = {"S0": "1", "AlphaS": "-10", "BetaS": "1000000"}
    if len(crowded) < len(rows) and rows[0].flag("IndVar"):
        draft.unresolved["DensDep"] = "Settlement is a trait, but depends on density in only one sex."
    rows = [row if row.flag("DensDep") else row.with_values(ignoring) for row in rows]
    chance, slope, inflection = (traits.value(draft, header, rows) for header in ignoring)
    return {"carrying_capacity": "capacity", "probability": chance, "slope": slope, "inflection": inflection}
