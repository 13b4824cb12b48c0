"""Genotypes from GENEPOP, read by Biopython, and from VCF, read by vcfpy. Both are in the extra `genotypes`."""

import functools
import gzip
import importlib
import io
import re
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import ecoweave as ew

MOST_LOCI = 10_000
MOST_GENOTYPES = 10_000_000
MOST_BYTES = 256 * 2**20
_POP = re.compile(r"pop(?:[ \t][^,]*|[\s,]*)", re.IGNORECASE)
_CODE = re.compile(r"[0-9]{2,4}|[0-9]{6}|0")
_HALVES = {4: 2, 6: 3}
"""The digits of an allele, by those of a diploid genotype."""


@attrs.frozen(eq=False)
class Samples:
    """The diploid loci of a file. The arrays have an item for each sample."""

    names: list[str]
    lines: list[int]
    populations: ew.Array
    """Counted from 1."""
    alleles: ew.Array
    """By (sample, copy, locus), an index in `allele_names`; NONE where it is missing."""
    is_phased: ew.Array
    """By (sample, locus), whether the order of the two copies means anything."""
    allele_names: tuple[str, ...]


def read_samples(file: ew.InputFile, encoding: str | None) -> Samples:
    """The format is told by the contents, which may be compressed with gzip or bgzip."""
    lines = _unpacked(file).text(encoding).removesuffix("\x1a").split("\n")
    is_vcf = any(line.startswith(("##fileformat=VCF", "#CHROM")) for line in lines)
    left_out: Counter[str] = Counter()
    samples = (_read_vcf if is_vcf else _read_genepop)(file.name, lines, left_out)
    is_typed = (samples.alleles >= 0).any(axis=(0, 1))
    left_out["with no genotype"] += int((~is_typed).sum())
    omissions = "".join(f"; left out {count:,} {why}" for why, count in left_out.items() if count)
    if not is_typed.any():
        raise ew.InputError(f"{file.name}: there is no diploid locus with a genotype{omissions}")
    samples = attrs.evolve(samples, alleles=samples.alleles[:, :, is_typed], is_phased=samples.is_phased[:, is_typed])
    sizes = " + ".join(map(str, np.bincount(samples.populations)[1:]))
    file.note(
        f"{'VCF' if is_vcf else 'GENEPOP'}: {sizes} samples at {is_typed.sum():,} loci{omissions}; "
        f"{(samples.alleles < 0).mean():.1%} of the alleles are missing, and are drawn"
    )
    return samples


def _unpacked(file: ew.InputFile) -> ew.InputFile:
    data = file.data
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ew.InputError(f"{file.name}: this compressed file is damaged: {error}") from None
    if len(data) > MOST_BYTES:
        raise ew.InputError(f"{file.name}: genotypes may take {MOST_BYTES:,} bytes of text; keep fewer loci")
    if data.startswith(b"BCF"):
        raise ew.InputError(f"{file.name}: this is BCF; convert it to VCF, as with 'bcftools view'")
    return attrs.evolve(file, data=data)


def _library(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ew.InputError(
            "reading genotypes needs the extra 'genotypes': pip install 'ecoweave[genotypes]'"
        ) from None


def _require_size(label: str, loci: int, samples: int) -> None:
    if loci > MOST_LOCI or loci * samples > MOST_GENOTYPES:
        raise ew.InputError(
            f"{label}: there may be {MOST_LOCI:,} loci, and {MOST_GENOTYPES:,} genotypes in all; "
            f"this has {loci:,} and {loci * samples:,}. Keep a sample of the loci"
        )


def _read_genepop(label: str, lines: list[str], left_out: Counter[str]) -> Samples:
    """Biopython tells no line, and gives a file one width of code where the format gives each locus its own.

    So it is handed checked lines, with three digits for every allele.
    """
    numbered = [(at, line.strip()) for at, line in enumerate(lines, 1) if line.strip(", \t")]
    first = next((index for index, (_, line) in enumerate(numbered) if index and _POP.fullmatch(line)), None)
    if first is None:
        raise ew.InputError(f"{label}: this is not VCF, which has a line '#CHROM', nor GENEPOP, which has a line 'Pop'")
    heads = [line for at, line in numbered[:first] if at > 1]
    named = [name for line in heads for name in re.split(r"[,\t]", line) if name.strip()]
    animals = list(_genepop_animals(label, numbered[first:]))
    if len(named) == 1 and len(animals[0].codes) > 1:
        named = named[0].split()
    _require_size(label, len(named), len(animals))
    for animal in (each for each in animals if len(each.codes) != len(named) or not named):
        raise ew.InputError(
            f"{label}:{animal.line}: '{animal.name}' has {len(animal.codes):,} genotypes, but the lines between the "
            f"title, on line 1, and the first 'Pop' name {len(named):,} loci"
        )
    widths = [_width(label, name.strip(), locus, animals) for locus, name in enumerate(named)]
    kept = [(locus, _HALVES[width]) for locus, width in enumerate(widths) if width in _HALVES]
    left_out.update("haploid" if width else "with no genotype" for width in widths if width not in _HALVES)
    alleles = np.zeros((len(animals), 0, 2))
    if kept:
        tidy = ["title", *(f"locus{locus}" for locus, _ in kept), "Pop"]
        for animal in animals:
            codes = ((animal.codes[locus], half) for locus, half in kept)
            tidy.append("," + " ".join(f"{code[:half]:0>3}{code[half : 2 * half]:0>3}" for code, half in codes))
        (read,) = _library("Bio.PopGen.GenePop").read(iter(tidy)).populations
        alleles = np.nan_to_num(np.array([pairs for _, pairs in read], np.float32))
    return Samples(
        [animal.name for animal in animals],
        [animal.line for animal in animals],
        np.array([animal.population for animal in animals]),
        alleles.swapaxes(1, 2).astype(np.int16) - 1,
        np.zeros(alleles.shape[:2], bool),
        tuple(map(str, range(1, int(alleles.max(initial=2)) + 1))),
    )


@attrs.frozen
class _Animal:
    name: str
    line: int
    population: int
    codes: list[str]


def _genepop_animals(label: str, numbered: list[tuple[int, str]]) -> Iterator[_Animal]:
    """A line without a comma carries on the genotypes of the line before."""
    population, animal, opened = 0, None, 0
    for at, line in [*numbered, (0, "Pop")]:
        if _POP.fullmatch(line):
            if population and animal is None:
                raise ew.InputError(f"{label}:{opened}: no animal follows this 'Pop'")
            yield from filter(None, [animal])
            population, animal, opened = population + 1, None, at
            continue
        name, comma, rest = line.rstrip(", \t").rpartition(",")
        codes = rest.split()
        if comma:
            yield from filter(None, [animal])
            animal = _Animal(name.strip(), at, population, [])
        fault = next((code for code in set(codes) if not _CODE.fullmatch(code)), None)
        if animal is None or (fault and not comma):
            raise ew.InputError(f"{label}:{at}: an animal's line needs a comma between its name and its genotypes")
        if fault:
            raise ew.InputError(
                f"{label}:{at}: '{fault[:20]}' is not a genotype, which has 2 or 3 digits for each allele, as in 0102 "
                "or 098102. A spreadsheet may have dropped a leading zero"
            )
        animal.codes.extend(codes)


def _width(label: str, name: str, locus: int, animals: list[_Animal]) -> int:
    """The digits that all the genotypes of a locus have, but for those that are missing; 0 if all are."""
    typed = [animal for animal in animals if animal.codes[locus].strip("0")]
    for animal in (each for each in typed if len(each.codes[locus]) != len(typed[0].codes[locus])):
        raise ew.InputError(
            f"{label}:{animal.line}: at {name}, '{animal.codes[locus]}' and '{typed[0].codes[locus]}' on line "
            f"{typed[0].line} must have as many digits as each other. A spreadsheet may have dropped a leading zero"
        )
    return len(typed[0].codes[locus]) if typed else 0


def _read_vcf(label: str, lines: list[str], left_out: Counter[str]) -> Samples:
    vcfpy = _library("vcfpy")
    numbered = [(at, line.rstrip()) for at, line in enumerate(lines, 1) if line.strip()]
    header_line, header = next(((at, line) for at, line in numbered if line.startswith("#CHROM")), (1, ""))
    names = header.split("\t")[9:]
    if not names:
        raise ew.InputError(f"{label}:{header_line}: VCF needs a line '#CHROM ...' with samples, separated by tabs")
    records = [(at, line) for at, line in numbered if at > header_line]
    _require_size(label, len(records), len(names))

    @functools.cache
    def genotype(text: str) -> tuple[int, ...]:
        """The alleles, and then whether they are phased."""
        called = vcfpy.Call("", {"GT": text}).gt_alleles
        if min(each or 0 for each in called) < 0:
            raise ValueError(f"'{text}' is not a genotype")
        return *(ew.NONE if each is None else each for each in (called * 2 if text == "." else called)), "|" in text

    loci = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about fields that are not described, and which we do not use.
        at = header_line
        try:
            # To parse every field of every sample takes many times as long, and vcfpy insists on only one.
            reader = vcfpy.Reader.from_stream(
                io.StringIO(f"##fileformat=VCFv4.3\n{header}\n"), parsed_samples=names[:1]
            )
            for at, line in records:  # noqa: B007
                if line.count("\t") != len(names) + 8:
                    raise ValueError(f"it has {line.count(chr(9)) + 1} columns, and the header has {len(names) + 9}")
                record = reader.parser.parse_line(line)
                if record.FILTER not in ([], ["PASS"]):
                    left_out["that failed a filter"] += 1
                    continue
                if record.FORMAT[0] != "GT":
                    raise ValueError("its FORMAT must begin with GT, the called genotype")
                calls = [genotype(cell.partition(":")[0]) for cell in line.split("\t")[9:]]
                if any(len(call) != 3 for call in set(calls)):
                    left_out["not diploid in every sample"] += 1
                elif (most := max(max(call[:2]) for call in set(calls))) > min(len(record.ALT), 999):
                    raise ValueError(f"a genotype has the allele {most}, but ALT lists {len(record.ALT)}")
                else:
                    loci.append(np.array(calls, np.int16))
        except (vcfpy.exceptions.VCFPyException, ValueError, IndexError) as error:
            raise ew.InputError(f"{label}:{at}: this line is not valid VCF: {str(error)[:200]}") from None
    table = np.array(loci, np.int16).reshape(len(loci), len(names), 3).transpose(1, 2, 0)
    others = (f"alt{number}" for number in range(2, int(table[:, :2].max(initial=1)) + 1))
    return Samples(
        names,
        [header_line] * len(names),
        np.ones(len(names), int),
        table[:, :2],
        table[:, 2] > 0,
        ("ref", "alt", *others),
    )
