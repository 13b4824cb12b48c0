"""The ancestry of whole chromosomes, as a tree sequence."""

import json
from typing import Any

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.common.examples import with_founders
from ecoweave_plugins.genetics.ancestry import Ancestry
from ecoweave_plugins.genetics.broods import position_of
from ecoweave_plugins.genetics.crossovers import LONGEST, Sequence
from ecoweave_plugins.genetics.genealogy import BORN, COPY, DETAILS, IS_SAMPLE, Heredity, Track
from ecoweave_plugins.genetics.genome import Genome
from ecoweave_plugins.genetics.linkage import Linkage
from ecoweave_plugins.genetics.modes import COPIES, MODES, Mode, doubt_of_mode
from ecoweave_plugins.genetics.tree_export import TREE_SEQUENCE
from ecoweave_plugins.space.homes import Homes
from ecoweave_plugins.variables import BIRTH_STEP, SEX

_LINEAGES = with_founders(
    "litters: {use: litter, size: 2}",
    "parents: {use: random_mating}",
    "inheritance: {use: mendelian_inheritance, chromosomes: [120, 40]}",
    "death: {use: age_specific_survival, survival: 0.5}",
    "museum: {use: tree_samples, where: id % 3 == 0, at: 1}",
    setup=["gene: {use: quantitative_trait, loci: 4, allele_sd: 1}"],
    observe=["ancestry: {use: tree_sequence}"],
)


@ew.component
class TreeSequence(ew.Observer[Track]):
    """This observer records who passed which stretch of each chromosome to whom, back to those who came from outside.

    Its samples are the individuals that it selects at the end, and any that `tree_samples` has taken. Only their
    ancestry is kept, so memory follows the living. The crossovers agree with those that gave the model's loci their
    alleles, and recording changes nothing else in the run. `ecoweave export` writes the result for tskit.

    The chromosomes are those of `mendelian_inheritance`, laid end to end. If it has none, each locus is a chromosome
    without crossovers. So is the whole of a genome that does not recombine, which needs no loci.
    """

    inheritance: str | None = parameter(
        kinds.Choice(*MODES),
        "The mode of the chromosomes that are followed. By default it is that of the first chromosome or locus.",
        default=None,
    )
    base_pairs: int | None = parameter(
        kinds.Number(minimum=1, maximum=LONGEST, whole=True, typical=(1000, 10**6)),
        "The base pairs in a centimorgan, or in a chromosome without crossovers. By default they are a million, "
        "unless `infinite_sites` on the chromosomes say otherwise.",
        default=None,
    )
    population: ew.Formula | None = parameter(
        kinds.Expression(),
        "The labels or places that become tskit's populations. By default they are the founders' sites, if any.",
        default=None,
    )

    reads = (SEX, BIRTH_STEP)
    default_settings = {"at": "end"}  # noqa: RUF012
    citations = (
        "Kelleher, J., Thornton, K. R., Ashander, J. and Ralph, P. L. 2018. Efficient pedigree recording for fast "
        "population genetics simulation. PLoS Computational Biology 14:e1006581.",
    )
    example = _LINEAGES

    def declare(self, model: ew.Declaration) -> Track:
        heredity, homes = model.fact(Heredity), model.fact(Homes)
        if heredity is None or not heredity.linkages:
            raise model.refuse("this follows the chromosomes of a mendelian_inheritance, and there is none")
        if not (self.inheritance or any(heredity.linkages.values())):
            raise model.refuse("give mendelian_inheritance 'chromosomes' to follow, or name an 'inheritance' here")
        mode = MODES[self.inheritance] if self.inheritance else next(filter(None, heredity.linkages.values()))[0].mode
        entries, linkages = _followed(model, heredity, mode)
        of_sites = linkages[0].base_pairs if linkages and linkages[0].bases else None
        if not mode.recombines:
            of_sites = max(
                (loci.bases for loci in (model.fact(Genome) or Genome()).sets if loci.mode == mode), default=0
            )
        if of_sites and self.base_pairs:
            raise model.refuse("the 'bases' of the infinite sites settle this; leave it out", "base_pairs")
        try:
            sequence = Sequence.of(linkages, of_sites or self.base_pairs or 10**6)
        except ew.InputError as error:
            raise model.refuse(str(error), "base_pairs") from None
        model.read("id")
        population = self.population or model.convert(homes.level if homes else 0, kinds.Expression())
        if self.population and not population.labels:
            raise model.refuse(
                "this needs labels, such as those of sites; for a single population, write none", "population"
            )
        place = (
            name if model.has(name) and model.contains(model.read(name).per, ew.INDIVIDUAL) else "nan" for name in "xy"
        )
        details = (model.convert(text, kinds.Expression()) for text in ("id", "sex", *place))
        track = Track(model.name, mode, sequence, entries, (*details, population))
        track.declare(model)
        model.afterwards(lambda entries: _refuse_events(entries[position_of(self, entries)]))
        model.share(attrs.evolve(heredity, tracks=(*heredity.tracks, track)))
        model.afterwards(lambda entries: doubt_of_mode(mode, entries))
        if model.fact(Ancestry):
            model.warn("the studbook's animals are unrelated roots here, though they share the alleles of loci")
        model.output(_table(model, track, linkages, population.labels))
        return track

    def observe(self, now: ew.Context[Track]) -> ew.Records:
        track, chosen, parts = now.plan, now.individuals, []
        starts, end = chosen.starts, track.sequence.ends[-1]
        for replicate, own in track.genealogies(now, now.replicates, copies=True):
            own.sample(track, chosen.take(np.arange(starts[replicate], starts[replicate + 1])))
            own.prune(keeps_living=False)
            left, right, parent, node = own.edges[: own.edge_count].T.astype(np.int64)
            roots = np.flatnonzero(np.bincount(node, minlength=own.node_count) == 0)
            whole = (
                np.append(column, np.full(len(roots), value))
                for column, value in ((left, 0), (right, end), (parent, -1))
            )
            columns = dict(zip(("left", "right", "parent"), whole, strict=True), node=np.append(node, roots))
            order = np.argsort(columns["node"] << 32 | columns["left"])
            columns = {name: column[order] for name, column in columns.items()}
            about = own.nodes[columns["node"]]
            columns |= dict(zip(DETAILS, about.T, strict=False), born=about[:, BORN], copy=about[:, COPY])
            parts.append(columns | {"sample": about[:, IS_SAMPLE], "taken": np.full(len(about), now.step)})
        rows = now.replicates.take(np.arange(len(parts)).repeat([len(part["node"]) for part in parts]))
        return ew.Records(rows, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    @ew.law
    def leads_to_the_founder_of_each_allele(self, now: ew.Context, observed: ew.Records) -> Any:
        """Living genomes that descend from one root at a locus have the same allele there, if nothing mutates."""
        table, animals = observed.columns, now.individuals
        for replicate in range(min(len(now.replicates), 5)) if now.plan.mode.recombines else ():
            rows = {name: column[observed.rows.replicate == replicate] for name, column in table.items()}
            own = animals.where(animals.replicate == replicate)
            is_living = np.isin(rows["id"], own["id"]) & (rows["left"] == 0)
            genomes = own["gene_alleles"][
                own["id"].searchsorted(rows["id"][is_living]), rows["copy"][is_living].astype(int)
            ]
            for locus, position in enumerate(now.plan.sequence.loci):
                parent = np.arange(rows["node"].max(initial=0) + 1)
                is_here = (rows["left"] <= position) & (position < rows["right"]) & (rows["parent"] >= 0)
                parent[rows["node"][is_here]] = rows["parent"][is_here]
                for _ in range(8):
                    parent = parent[parent]
                roots, alleles = parent[rows["node"][is_living]], genomes[:, locus]
                yield roots[:, None] == roots, ew.exactly(alleles[:, None] == alleles)


@ew.component
class TreeSamples(ew.Process):
    """The selected individuals become samples of every `tree_sequence`, which then keeps their ancestry for good.

    Their places are noted as they now are. Each sample takes memory until the run ends, so take few.
    """

    reads = (SEX, BIRTH_STEP)
    example = _LINEAGES

    def declare(self, model: ew.Declaration) -> None:
        model.read("id")
        model.share(model.fact(Heredity) or Heredity())
        model.afterwards(_require_observer)

    def step(self, now: ew.Context) -> None:
        chosen = now.individuals
        for track in now.fact(Heredity).tracks:
            for replicate, own in track.genealogies(now, chosen):
                own.sample(track, chosen.take(np.arange(*chosen.starts[replicate : replicate + 2])))

    @ew.law
    def keeps_the_selected(self, before: ew.Context, after: ew.Context) -> Any:
        """The genomes of those who are selected become samples, and no others do."""
        (track,), chosen = after.fact(Heredity).tracks, before.individuals
        for replicate, own in track.genealogies(after, after.replicates, copies=True):
            nodes = own.nodes[: own.node_count]
            expected = chosen["id"][chosen.replicate == replicate].repeat(2)
            yield np.sort(nodes[nodes[:, IS_SAMPLE] > 0, 0]), ew.exactly(expected)


def _refuse_events(own: ew.Entry) -> str | None:
    return "this takes no 'event'; for earlier samples, use tree_samples" if own.settings.get("event") else None


def _require_observer(entries: tuple[ew.Entry, ...]) -> str | None:
    if any(isinstance(entry.plan, Track) for entry in entries):
        return None
    return "this takes samples for a tree_sequence, and there is none under 'observe'"


def _followed(model: ew.Declaration, heredity: Heredity, mode: Mode) -> tuple[frozenset[str], list[Linkage]]:
    """The entries that pass on the chromosomes, and those."""
    if not mode.recombines:
        return frozenset(heredity.linkages), []
    own = {
        name: found for name, all_ in heredity.linkages.items() if (found := [one for one in all_ if one.mode == mode])
    }
    if not own:
        raise model.refuse(f"no mendelian_inheritance has {mode.name} chromosomes or loci", "inheritance")
    first = max(own.values(), key=lambda linkages: bool(linkages[0].lengths))
    layout = [linkage.layout for linkage in first]
    entries = frozenset(name for name, linkages in own.items() if [linkage.layout for linkage in linkages] == layout)
    if others := own.keys() - entries:
        model.warn(f"this follows {min(entries)}, and says nothing of the other chromosomes or loci of {min(others)}")
    return entries, first


def _table(model: ew.Declaration, track: Track, linkages: list[Linkage], populations: tuple[str, ...]) -> ew.Table:
    positions, first = {}, 0
    for linkage in linkages:
        for loci, ranks in zip(linkage.sets, linkage.ranks, strict=True):
            positions[loci.name] = track.sequence.loci[first + ranks].tolist()
        first += len(linkage.chromosome)
    about = {
        "inheritance": track.mode.name,
        "chromosome_ends": track.sequence.ends.tolist(),
        "recombination_rate": track.sequence.rate,
        "loci": positions,
        "step": model.clock.step_name,
    }
    columns = {
        "node": ew.Column(description="The genome's number", dtype=np.int32),
        "left": ew.Column(description="Where the stretch starts", unit="bp", dtype=int),
        "right": ew.Column(description="Where the next one starts", unit="bp", dtype=int),
        "parent": ew.Column(description="The ancestral genome that it comes from; -1 for a root", dtype=np.int32),
        "born": ew.Column(description="The step in which the genome was made, or came from outside"),
        "taken": ew.Column(description="The step of this record, which is its replicate's last if that ended early"),
        "sample": ew.Column(description="Whether the genome is a sample", dtype=bool),
        "id": ew.Column(description="The id of its individual", dtype=int),
        "copy": ew.Column(description="Which of that one's genomes it is", dtype=np.int8, labels=COPIES.labels),
        "sex": ew.Column(description=SEX.help, dtype=np.int8, labels=SEX.labels),
        **{name: ew.Column(description=f"Its {name} when it was sampled, or else born") for name in "xy"},
        "population": ew.Column(description="Its population then", dtype=np.int32, labels=populations),
    }
    attributes = {TREE_SEQUENCE: json.dumps(about), "unplotted": " ".join(columns)}
    return ew.Table(description="A row for each stretch of an ancestral genome", columns=columns, attributes=attributes)
