"""The sets of loci that a model has, for the components that pass them on, mutate them or observe them."""

import itertools
import re
from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np

import ecoweave as ew
from ecoweave_plugins.capabilities import Inheritance, Mutating, ValueAtBirth
from ecoweave_plugins.genetics.ancestry import declare_descent, share_by_descent
from ecoweave_plugins.genetics.broods import bears, yet_to_inherit
from ecoweave_plugins.genetics.kinship import Kinship
from ecoweave_plugins.genetics.modes import AUTOSOMAL, COPIES, MODES, Mode, declare_mode, doubt_of_mode

__all__ = ["Genome", "Loci", "Mode", "declare_loci", "draw_alleles"]

Kind = Literal["quantitative", "marker", "deleterious", "lethal", "sites", "other"]
"""What the alleles stand for. Built-in components mutate and observe only the kinds that they know."""
_UNDEFINED_AT_BIRTH = ("quantitative", "lethal", "sites")
"""At these kinds of loci, a newborn that has yet to inherit cannot pass for one with alleles in a sum or a mean."""


@attrs.frozen
class Loci:
    """These are the loci of one entry. Each individual's alleles are an array by gene copy and locus."""

    name: str
    """The name of the entry."""
    variable: ew.Variable
    """The variable `<entry>_alleles`, which has a maternal and a paternal copy whatever the mode."""
    kind: Kind
    """What the alleles stand for: "marker", "quantitative", "deleterious", "lethal", "sites" or "other"."""
    alleles: tuple[str, ...] = ()
    """The names of the alleles, if the loci are markers."""
    mode: Mode = AUTOSOMAL
    """How the loci are inherited."""
    bases: int = 0
    """The length of the genome, for `infinite_sites`. Its one locus then holds the number of a whole haplotype."""

    @property
    def count(self) -> int:
        """The number of loci."""
        return self.variable.shape[1]

    @property
    def absent(self) -> int:
        """The value in a copy that an individual does not have: -1 for markers, and otherwise 0."""
        return ew.NONE if self.kind == "marker" else 0

    def as_held(self, individuals: ew.Rows, alleles: ew.Array) -> ew.Array:
        """Give these individuals' alleles with `absent` in the copies that they do not have."""
        if self.mode.is_diploid:
            return alleles
        return np.where(self.mode.held(individuals)[..., None], alleles, alleles.dtype.type(self.absent))


@attrs.frozen
class Genome:
    """The genome lists the loci of all entries so far. `model.fact(Genome)` gives it, or None if there are none."""

    sets: tuple[Loci, ...] = ()
    """The loci of each entry, in the order of the spec."""

    def of(self, name: str) -> Loci:
        """Give the loci of the entry of this name."""
        return next(loci for loci in self.sets if loci.name == name)


def loci_in(now: ew.Context[Any], variable: str) -> Loci:
    """The loci that a variable holds."""
    return next(loci for loci in now.fact(Genome).sets if loci.variable.name == variable)


def declare_loci(model: ew.Declaration, count: int, dtype: type, inheritance: str = "autosomal") -> ew.Variable:
    """Give each individual a set of loci that belongs to this entry. Call it once, in `declare`.

    The model's inheritance passes the alleles on, and a spec that has births without inheritance is refused. The
    built-in `mutation` and the observers of markers leave these loci alone.

    Args:
        model: The declaration of the entry.
        count: The number of loci.
        dtype: The type of an allele: `bool`, or one of numpy's types of integers or floats.
        inheritance: The name of a mode, such as "x_linked". A copy that an individual does not have holds 0.

    Returns:
        The variable `<entry>_alleles`. Reading it gives an array by individual, gene copy and locus.

    Example:
        ```python
        alleles = declare_loci(model, 3, bool).name
        model.derive(DARK, lambda rows: rows[alleles].any(axis=(1, 2)), [alleles])
        ```
    """
    return add_loci(model, "other", count, inheritance, dtype=dtype, structural=True).variable


def draw_alleles(now: ew.Context[Any], draw: Callable[[Any, ew.Array, ew.Array], ew.Array]) -> None:
    """Give individuals that come from outside their alleles at this entry's loci. Call it in `initialise`.

    Relatives in a `studbook` then share those alleles by descent. Newborns are passed over, since they inherit theirs.

    Args:
        now: The context of `initialise`.
        draw: A function `draw(random, individual, locus)` that returns an allele for each gene copy. `random` makes
            one draw for each copy, as `rows.random` does for each row. The arrays `individual` and `locus` hold each
            copy's position in `now.individuals` and its locus, both counted from 0.

    Example:
        ```python
        frequency = now.individuals[self.frequency]
        draw_alleles(now, lambda random, individual, locus: random.bernoulli(frequency[individual]))
        ```
    """
    if now.spawned:
        return
    new, (copies, loci) = now.individuals, now.variable(f"{now.name}_alleles").shape
    individual, locus = np.arange(len(new)).repeat(copies * loci), np.tile(np.arange(loci), len(new) * copies)
    give_alleles(now, np.reshape(draw(new.take(individual).random, individual, locus), (len(new), copies, loci)))


def give_alleles(now: ew.Context[Any], drawn: ew.Array) -> None:
    """Store what has been drawn for both copies of those from outside, as their descent and the mode allow."""
    new, loci = now.individuals, now.fact(Genome).of(now.name)
    new[loci.variable.name] = loci.as_held(new, share_by_descent(now, new, drawn, loci.mode))


def add_loci(
    model: ew.Declaration,
    kind: Kind,
    count: int,
    inheritance: str,
    names: tuple[str, ...] = (),
    bases: int = 0,
    **about: Any,
) -> Loci:
    """Create the variable `<entry>_alleles`, with the fields in `about`, and add its loci to the genome."""
    axes = (COPIES, ew.Axis(f"{model.name}_locus", range(1, count + 1)))
    meaning = "The numbers under which its haplotypes are stored" if bases else f"Its alleles of {model.name}"
    variable = ew.Variable(f"{model.name}_{'haplotypes' if bases else 'alleles'}", meaning, axes=axes, **about)
    if inheritance not in MODES:
        raise model.refuse(f"there is no mode of inheritance '{inheritance}'. Choose from: {', '.join(MODES)}.")
    loci = Loci(model.name, model.create(variable), kind, names, MODES[inheritance], bases)
    declare_mode(model, loci.mode)
    model.afterwards(lambda entries: doubt_of_mode(loci.mode, entries))
    model.afterwards(lambda entries: _find_pedigree(loci.mode, entries), warning=True)
    declare_descent(model)
    model.share(Genome((*(model.fact(Genome) or Genome()).sets, loci)))
    model.afterwards(lambda entries: _require_inheritance(variable.name, entries))
    model.afterwards(lambda entries: _require_inheritance_in_setup(model.name, variable.name, entries))
    model.afterwards(lambda entries: _find_redrawing(variable.name, entries), warning=True)
    model.afterwards(lambda entries: _find_early_reader(loci, entries), warning=True)
    return loci


def _find_pedigree(mode: Mode, entries: tuple[ew.Entry, ...]) -> str | None:
    for entry in entries:
        if entry.offers(Kinship) and not mode.is_diploid:
            return (
                f"the inbreeding and kinship of {entry.path} are those of autosomal loci, and do not hold for these "
                f"{mode.name} ones. For these, use markers with 'unique: true'"
            )
    return None


def _require_inheritance(alleles: str, entries: tuple[ew.Entry, ...]) -> str | None:
    passed_on = True
    for entry in entries:
        if bears(entry):
            passed_on = False
        if entry.offers(Inheritance) and alleles in entry.access.changes:
            passed_on = True
    if passed_on:
        return None
    advice = (
        ", and name this entry in its 'loci_of'"
        if any(entry.offers(Inheritance) and entry.settings.get("loci_of") for entry in entries)
        else ""
    )
    return f"newborns would have none of these alleles: put mendelian_inheritance after the births{advice}"


def _require_inheritance_in_setup(name: str, alleles: str, entries: tuple[ew.Entry, ...]) -> str | None:
    """An inheritance among the processes takes only its own step's newborns, and never those of the set-up."""
    births = None
    for entry in itertools.dropwhile(lambda entry: entry.name != name, entries):
        if bears(entry) and entry.section == "setup":
            births = entry
        if entry.offers(Inheritance) and alleles in entry.access.changes and entry.section == "setup":
            births = None
    if births:
        return f"the newborns of {births.path} would have no alleles: put a mendelian_inheritance after it in setup"
    return None


def _find_redrawing(alleles: str, entries: tuple[ew.Entry, ...]) -> str | None:
    passing = [
        (at, entry, how)
        for at, entry in enumerate(entries)
        if (how := entry.offers(Inheritance)) and alleles in entry.access.changes
    ]
    for (first, one, its_way), (second, other, other_way) in itertools.combinations(passing, 2):
        if not (its_way.marks and other_way.marks) and any(map(bears, entries[first:second])):
            return (
                f"{other.path} cannot tell which newborns have had these alleles from {one.path}, and may draw them "
                "again; make sure that their `where` or their schedules keep them apart"
            )
    return None


def _find_early_reader(loci: Loci, entries: tuple[ew.Entry, ...]) -> str | None:
    """Until it has inherited, a newborn seems to be free of harmful alleles, or to have missing genotypes.

    A trait is undefined until then, which stops most uses of it, but a comparison with it is simply false.
    """
    name, alleles, early_events = loci.name, loci.variable.name, set[str]()
    # Those who were born earlier in the set-up draw their alleles as founders do.
    entries = tuple(entry for at, entry in enumerate(entries) if not _is_born_before(name, entries, at))
    for at, entry in enumerate(entries):
        first_value, reads = entry.offers(ValueAtBirth), any(alleles in part.uses for part in entry.with_parts())
        heard = early_events.intersection(re.findall(r"[\w.]+", str(entry.settings.get("event", ""))))
        births = yet_to_inherit(alleles, entries, at)
        if alleles in entry.access.changes and any(map(entry.offers, (Inheritance, Mutating))):
            reads = any(alleles in formula.sources for formula in entry.formulas)
        acts = entry.schedule or (entry.section == "setup" and (entry.access.changes or entry.access.removes))
        if first_value and alleles in first_value.formula.sources and any(map(bears, entries)):
            return (
                f"{entry.path} reads '{name}' at birth, when a newborn has yet to inherit; "
                "read it after the inheritance, with 'where: birth_step == step'"
            )
        if reads and heard:
            return (
                f"{entry.path} reads '{name}' at {min(heard)}, when a newborn has yet to inherit and has no alleles; "
                "read it after the inheritance, with 'where: birth_step == step' for the newborns"
            )
        if reads and births and acts and not (loci.kind in _UNDEFINED_AT_BIRTH and _spares_newborns(entries, at)):
            return (
                f"{entry.path} reads '{name}' before the newborns of {births.path} have inherited, when they have no "
                "alleles; put an inheritance that takes them all between the two"
            )
        if births or bears(entry):
            early_events.update(entry.access.events, (f"{entry.name}.{event}" for event in entry.access.events))
    return None


def _is_born_before(name: str, entries: tuple[ew.Entry, ...], at: int) -> bool:
    entry = entries[at]
    return entry.section == "setup" and bears(entry) and any(later.name == name for later in entries[at:])


def _spares_newborns(entries: tuple[ew.Entry, ...], at: int) -> bool:
    """Whether an entry's `where` leaves out those of age 0, which this step's newborns still are."""
    where, since_births = entries[at].where, itertools.dropwhile(lambda entry: not bears(entry), entries[:at])
    have_aged = any("age" in entry.access.changes and not entry.access.adds for entry in since_births)
    return bool(where and where.rules_out({"age": 0}) and not have_aged)


def chosen_loci(model: ew.Declaration, names: tuple[str, ...] | None, parameter: str) -> list[Loci]:
    """Find the sets of loci that a parameter names by their entries, or all sets if it is not given."""
    sets = {loci.name: loci for loci in (model.fact(Genome) or Genome()).sets}
    if not sets:
        raise model.refuse("this needs loci, such as a quantitative_trait, earlier in the spec")
    for name in names or ():
        if name not in sets:
            raise model.refuse(f"no loci '{name}'. Choose from: {', '.join(sets)}.", parameter)
    return [sets[name] for name in dict.fromkeys(names or sets)]
