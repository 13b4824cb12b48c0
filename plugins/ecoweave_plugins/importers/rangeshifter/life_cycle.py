"""Reproduction, survival, development and ageing."""

from ecoweave_plugins.importers.rangeshifter import environment, founding, traits
from ecoweave_plugins.importers.rangeshifter.draft import Draft
from ecoweave_plugins.importers.rangeshifter.simulation import KERNEL, SEXES, Rates, Simulation
from ecoweave_plugins.importers.writing import all_of

AT_REPRODUCTION, BETWEEN_SEASONS, YEARLY = range(3)
_NAMES = {"Fec": "fecundity", "Dev": "development", "Surv": "survival"}


def schedule(sim: Simulation) -> int | None:
    """When animals with stages die."""
    return sim.structure.whole("SurvSched", 0, 2) if sim.rates else None


def set_up(draft: Draft) -> None:
    if not draft.sim.rates:
        return
    draft.variable("stage", "Stage 0 are the juveniles", type="integer", initial=0)
    if interval := draft.sim.structure.whole("RepInterval"):
        draft.parameter("rest", interval, "RepInterval: the seasons that a female misses after she breeds")
        draft.variable("rested", "Seasons since", type="integer", initial="random_integer(0, rest)", at_birth="rest")
    if schedule(draft.sim) == AT_REPRODUCTION:
        draft.variable("dying", "Its death is settled, but it still takes up room", type="flag", initial=False)


def fertile(draft: Draft) -> str:
    """The condition of being able to breed."""
    if not draft.sim.rates:
        return "age > 0"
    meaning = "The mean number of young of a female; a male with more than 0 can mate"
    fecundity = draft.by_class("fecundity", draft.sim.rates.fecundity, meaning if draft.sim.reproduction else "Young")
    return f"{fecundity} > 0"


def _crowded(draft: Draft, rates: Rates, rate: str) -> str:
    """The factor by which crowding lowers a vital rate, with its sign of multiplication."""
    sim, name = draft.sim, _NAMES[rate]
    if not sim.structure.flag(f"{rate}DensDep"):
        return ""
    crowd = draft.count()
    if rate in rates.weights:
        by_sex, terms = sim.reproduction == 2, []
        for at, row in enumerate(rates.weights[rate]):
            stage, sex = (at // 2, SEXES[1 - at % 2]) if by_sex else (at, "")
            felt = {(own, kind): row[2 * own + 1 - kind if by_sex else own] for own in sim.stages for kind in sim.sexes}
            if any(row):
                label = "_".join(filter(None, [name, "weight_of", sex, f"stage_{stage}"]))
                weight = draft.by_class(label, felt, f"{rate}StageWts: how much one of these crowds another")
                terms.append(f"{weight} * {draft.count(f'stage == {stage}', sex and f'sex == {sex}')}")
        crowd = f"({' + '.join(terms) or 0})"
    if rate != "Fec":
        header = f"{rate}DensCoeff"
        crowd = f"{draft.parameter(f'{name}_crowding', sim.structure.positive(header), header)} * {crowd}"
    felt_by = all_of(draft.present, "capacity > 0", "stage > 0" * (rate == "Dev"))
    return f" * exp(-{crowd} / capacity)" if rate == "Fec" else f" * (exp(-{crowd} / capacity) if {felt_by} else 1)"


def _mean_litter(draft: Draft) -> str:
    sim, row = draft.sim, draft.sim.parameters
    if sim.rates:
        own = fertile(draft).removesuffix(" > 0")
        return environment.fecundity(draft, own) + _crowded(draft, sim.rates, "Fec")
    draft.parameter("growth_factor", row.positive("Rmax"), "Rmax: the growth in a generation, without crowding")
    draft.parameter("competition", row.positive("bc"), "bc: how abruptly crowding acts")
    crowding = f"1 + abs(growth_factor - 1) * ({draft.count()} / capacity)^competition"
    return f"{'2 * ' * bool(sim.reproduction)}{environment.fecundity(draft, 'growth_factor')} / ({crowding})"


def reproduction(draft: Draft) -> None:
    sim, able = draft.sim, fertile(draft)
    parents, chances = all_of(draft.present, able, "capacity > 0"), []
    males = draft.count(able, "sex == male")
    if sim.rates and (chance := sim.structure.positive("PRep", 1)) < 1:
        chances.append(draft.parameter("breeding_chance", chance, "PRep: the chance that a rested female breeds"))
    mothers = parents
    if "rested" in draft.setup:
        # Without males, RangeShifter also takes a female of a barren stage to have bred.
        tries = (
            all_of(parents, f"{males} > 0") if sim.reproduction else all_of(draft.present, "stage > 0", "capacity > 0")
        )
        breeds = all_of("rested >= rest", *(f"chance({name})" for name in chances))
        draft.process("readiness", "assign", where=tries, set={"rested": f"0 if {breeds} else rested + 1"})
        mothers, chances = all_of(parents, "rested == 0"), []
    if sim.reproduction == 2:
        draft.parameter("harem", sim.parameters.positive("Harem"), "Harem: the most females that a male has")
        chances.append(f"min(1, 2 * harem * {males} / ({draft.count(able, 'sex == female')} + harem * {males}))")
    size = f"random_poisson({_mean_litter(draft)})"
    draft.process("litters", "litter", where=mothers, size=size, probability=" * ".join(chances))
    if sim.has_patches and sim.movement != KERNEL:
        comment = "Each litter is born in a random cell of its patch"
        draft.process("nesting", "move_to", comment, where="young > 0", place=sim.place)
    share = founding.female_share(draft)
    if not sim.reproduction:
        draft.process("births", "births", father="none")
    elif traits.are_inherited(draft):
        suitor = all_of(draft.present, able, "sex == male")
        draft.process("mating", "choose", where="young > 0", per=sim.place, such_that=suitor, into="mate")
        draft.process("births", "births", female_share=share)
    else:
        draft.process("births", "random_mating", where=parents, per=sim.place, female_share=share)
    traits.inheritance(draft)
    if not sim.rates:
        draft.kill("parents_death", all_of("age > 0", "capacity > 0" * _adults_linger(sim)))


def _adults_linger(sim: Simulation) -> bool:
    """Whether a gradient can leave adults in a cell where they cannot breed. They may then disperse before they die."""
    return environment.gradient(sim) == environment.IN_CAPACITY


def _survival(draft: Draft, rates: Rates) -> str:
    return draft.by_class("survival", rates.survival, "The chance of surviving") + _crowded(draft, rates, "Surv")


def _develops(draft: Draft, rates: Rates) -> str:
    sim, last = draft.sim, draft.sim.stages[-1]
    chances = {(stage, sex): chance * (stage < last) for (stage, sex), chance in rates.development.items()}
    chance = draft.by_class("development", chances, "The chance that a survivor enters the next stage")
    old_enough = ""
    if any(rates.min_age.values()):
        ages = {(stage, sex): rates.min_age.get((stage + 1, sex), 0) for stage in sim.stages for sex in sim.sexes}
        old_enough = f"age >= {draft.by_class('development_age', ages, 'MinAge of the next stage')}"
    return all_of(old_enough, f"chance({chance}{_crowded(draft, rates, 'Dev')})")


def _will_develop(draft: Draft, rates: Rates, name: str, where: str = "") -> None:
    draft.variable("developing", "It enters the next stage at the end of the season", type="flag", initial=False)
    draft.process(name, "assign", where=where, set={"developing": _develops(draft, rates)})


def after_breeding(draft: Draft) -> None:
    if (rates := draft.sim.rates) and schedule(draft.sim) == AT_REPRODUCTION:
        dies = f"not chance({_survival(draft, rates)})"
        draft.process("adults_survival", "assign", where="stage > 0", set={"dying": dies})
        _will_develop(draft, rates, "adults_development", "stage > 0 and not dying")


def end_of_season(draft: Draft) -> None:
    sim, rates = draft.sim, draft.sim.rates
    if not rates:
        if _adults_linger(sim):
            draft.kill("death", "age > 0")
        draft.process("ageing", "ageing")
        return
    young = "stage == 0" if schedule(sim) == AT_REPRODUCTION else ""
    _will_develop(draft, rates, "development", young)
    if schedule(sim) != YEARLY:
        draft.process("death", "age_specific_survival", where=young, survival=_survival(draft, rates))
    if young:
        draft.kill("adults_death", "dying")
    draft.process("next_stage", "assign", where="developing", set={"stage": "stage + 1", "developing": False})


def end_of_year(draft: Draft) -> None:
    sim, rates = draft.sim, draft.sim.rates
    if rates:
        if schedule(sim) == YEARLY:
            draft.process("death", "age_specific_survival", survival=_survival(draft, rates))
        draft.process("ageing", "ageing")
        draft.kill("old_age", f"age > {draft.parameter('max_age', sim.structure.whole('MaxAge', 1), 'MaxAge')}")
