"""Emigration, and transfer and settlement by a kernel. Walks have a module of their own."""

from ecoweave_plugins.importers.rangeshifter import traits, walks
from ecoweave_plugins.importers.rangeshifter.draft import Draft
from ecoweave_plugins.importers.rangeshifter.simulation import CRW, KERNEL, Simulation
from ecoweave_plugins.importers.writing import all_of

_AWAY = "on_its_way"


def _settle_types(sim: Simulation) -> dict[tuple[int, int], int]:
    """For each class: 1 is added if it waits where it cannot settle, and 2 if it first tries the cells around."""
    types = {key: row.whole("SettleType", 0, 3) for key, row in sim.by_class(sim.settlement).items()}
    if not sim.rates and any(kind % 2 for kind in types.values()):
        raise sim.settlement[0].refuse("SettleType", "only a species with stages can wait")
    return types


def _may_wait(sim: Simulation) -> bool:
    return any(kind % 2 for kind in _settle_types(sim).values()) if sim.movement == KERNEL else walks.may_pause(sim)


def is_displaced(sim: Simulation) -> bool:
    """Whether animals leave a place that is destroyed, and do not die with it."""
    return bool(sim.rates and sim.changes) and sim.structure.flag("PostDestructn")


def set_up(draft: Draft) -> None:
    sim = draft.sim
    if _may_wait(sim) or (is_displaced(sim) and sim.movement == KERNEL):
        draft.present = "not on_its_way"
    if sim.movement == CRW:
        draft.set_up("ground", {"use": "plane"})
    labels = ["resident", "dispersing", "waiting", "settled", *["translocated"] * bool(sim.translocations)]
    draft.variable("status", "One that has settled never emigrates again", labels=labels, initial="resident")
    if draft.present or sim.movement == KERNEL:
        draft.set_up(_AWAY, "status in [dispersing, waiting]")
    draft.variable("birthplace", "", refers_to=sim.place, initial=sim.place)
    if sim.has_patches:
        draft.set_up("destination", "habitat_patch")


def set_up_traits(draft: Draft) -> None:
    """Births must know of the traits that dispersal will use, so its entries are written once and thrown away."""
    processes = dict(draft.processes)
    emigration(draft)
    transfer(draft)
    draft.processes = processes


def leaving(draft: Draft, name: str, where: str, **keys: object) -> None:
    values = {"status": "dispersing"} | walks.on_leaving(draft)
    draft.process(name, "assign", "", where=where, set=values, emit="emigration", **keys)


def emigration(draft: Draft) -> None:
    sim, first = draft.sim, draft.sim.emigration[0]
    if first.flag("DensDep"):
        most, slope, inflection = (traits.value(draft, header, sim.emigration) for header in ("D0", "alpha", "beta"))
        chance = f"{most} * logistic({slope} * ({draft.count()} / max(capacity, 1) - {inflection}))"
    else:
        chance = traits.value(draft, "EP", sim.emigration)
    where = all_of("status == resident", "not dying" * ("dying" in draft.setup))
    if sim.rates and first.flag("IndVar"):
        stage = first.whole("EmigStage", 0, sim.stages[-1])
        where += f" and stage == {draft.parameter('emigration_stage', stage, 'EmigStage')}"
    leaving(draft, "emigration", where, probability=chance)


def transfer(draft: Draft, steps: list[int] | None = None) -> None:
    """Add the dispersers' moves and their settling: in a season, or else at the steps at which the land changes."""
    known = set(draft.processes)
    if draft.sim.movement == KERNEL:
        _jump(draft, is_after_change=bool(steps))
    else:
        walks.walk(draft)
    for name in set(draft.processes) - known if steps else ():
        draft.processes[name]["at"] = steps


def after_change(draft: Draft, steps: list[int]) -> None:
    sim = draft.sim
    lost = all_of(draft.present, "capacity <= 0" + " or habitat_patch != own_patch" * sim.has_patches)
    if is_displaced(sim):
        leaving(draft, "displacement", lost, at=steps)
    else:
        draft.kill("habitat_loss", lost, at=steps)
    if is_displaced(sim) or _may_wait(sim):
        draft.suffix = "_after_change"
        transfer(draft, steps)
        draft.suffix = ""


def _mean_distance(draft: Draft, is_full: bool) -> str:
    rows, first = draft.sim.transfer, draft.sim.transfer[0]
    least = "" if is_full else "resolution"
    mean = traits.value(draft, "meanDistI", rows, least)
    if first.flag("KernelType"):
        other, chance = traits.value(draft, "meanDistII", rows, least), traits.value(draft, "ProbKernelI", rows)
        draft.variable("reach", "The mean of the kernel that it has drawn", initial=0)
        draft.process("kernel_choice", "assign", where=_AWAY, set={"reach": f"{mean} if chance({chance}) else {other}"})
        return "reach"
    return mean


def _jump(draft: Draft, is_after_change: bool) -> None:
    sim, first, place = draft.sim, draft.sim.transfer[0], draft.sim.place
    is_full, by_distance = sim.emigration[0].flag("UseFullKern"), first.flag("DistMort")
    kernel = {"mean_distance": _mean_distance(draft, is_full), "start": "anywhere"}
    kernel |= {"into": "jump_length"} if by_distance else {}
    has_strays = bool(draft.present)
    if has_strays and "dying" in draft.setup and not is_after_change:
        comment = "In RangeShifter, a jump saves a waiting adult whose death was settled"
        revived = {"status": "waiting", "dying": False}
        draft.process("reprieve", "assign", comment, where=f"dying and {_AWAY}", set=revived)
    if has_strays or is_displaced(sim) or sim.translocations or (is_full and sim.has_patches):
        comment = "A year's first jump starts in the birthplace"
        draft.process("setting_out", "move_to", comment, where="status == dispersing", place="birthplace")
    draft.process(
        "transfer", "dispersal_kernel", where="status == dispersing", **kernel, leaves=None if is_full else place
    )
    if has_strays:
        onward = {} if is_full else {"leaves": "cell", "avoids": "birthplace"}
        draft.process("onward_transfer", "dispersal_kernel", "", where="status == waiting", **kernel, **onward)
    walks.edge_losses(draft, _AWAY)
    row = sim.by_class(sim.transfer)[0, 0]
    if by_distance:
        draft.parameter("mortality_slope", row.number("Slope"), "Slope: how steeply the risk rises with distance")
        draft.parameter("mortality_inflection", row.number("InflPoint"), "InflPoint: the distance that kills half")
        risk = "logistic(mortality_slope * (jump_length - mortality_inflection))"
    else:
        risk = draft.parameter("transfer_mortality", row.number("MortProb", 0, 1), "MortProb")
    if is_after_change:
        comment = "In RangeShifter, all who fail here are counted, and jump again in the breeding season"
        draft.process("accidents", "assign", comment, where=_AWAY, probability=risk, set={"status": "waiting"})
    else:
        draft.process("transfer_death", "age_specific_survival", where=_AWAY, survival=f"1 - {risk}")
    _settle(draft, "status == dispersing" if is_after_change else _AWAY, is_full, is_after_change)


def _settle(draft: Draft, arriving: str, is_full: bool, is_after_change: bool) -> None:
    sim, place, types = draft.sim, draft.sim.place, _settle_types(draft.sim)
    needs_mate, settled = walks.needs_mate(draft), {"status": "settled"}
    keys = {"per": place, "habitat": "capacity > 0", "needs_mate": needs_mate, "on_settling": settled}
    draft.process("settlement", "settlement", where=arriving, home=None if is_full else "birthplace", **keys)
    if looks := walks.condition(draft, "looks_around", {key: kind // 2 for key, kind in types.items()}, "SettleType"):
        own_place = "in_habitat_patch" if sim.has_patches else "cell"
        suitable = all_of("distance > 0", "capacity > 0", f"{own_place} != my.birthplace")
        if needs_mate:
            for sex in ("female", "male"):
                draft.define(f"has_{sex}s", place, f"count(sex == {sex}, per={place}) > 0")
            draft.define("seeks_mate", "individual", needs_mate)
            suitable += " and (not my.seeks_mate or (has_males if my.sex == female else has_females))"
        where = all_of(arriving, "" if looks == "true" else looks)
        draft.process(
            "search", "choose", where=where, among="cell", radius="1.5 * resolution", such_that=suitable, into="refuge"
        )
        draft.process("side_step", "move_to", where=where, place="refuge")
        draft.process("settling_nearby", "assign", where=f"{where} and refuge != none", set=settled, emit="settlement")
    waits = walks.condition(draft, "waits", {key: kind % 2 for key, kind in types.items()}, "SettleType")
    if waits != "true" and not is_after_change:
        draft.kill("failed_dispersal", all_of(_AWAY, waits and f"not {waits}"))
    if waits or is_after_change:
        draft.process("waiting", "assign", where=_AWAY, set={"status": "waiting"})


def end_of_year(draft: Draft) -> None:
    if _may_wait(draft.sim) and draft.sim.movement == KERNEL:
        draft.process("resuming", "assign", where="status == waiting", set={"status": "dispersing"})
    if "moves_this_year" in draft.setup:
        draft.process("resting", "assign", where="moves_this_year > 0", set={"moves_this_year": 0})
