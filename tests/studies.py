"""What the tests of studies share: a small model that uses every kind of record, and comparing result files."""

import h5py
import numpy as np

from ecoweave.runner.pieces import Piece
from support import spec

MODEL = """
    parameters: {survival: 0.6, drought: 0.3, onset: 20}
    time: {step: 1 year, steps: 30}
    replicates: 7
    setup:
      founders: {use: founders, count: 30}
      size: {use: quantitative_trait, loci: 2, allele_sd: 1}
    processes:
      growth: {use: density_dependent_growth, form: ricker, growth_factor: 2, carrying_capacity: 30}
      parents: {use: random_mating}
      inheritance: {use: mendelian_inheritance}
      death: {use: age_specific_survival, survival: [survival]}
      drought: {use: age_specific_survival, survival: [1 - drought], from: onset}
      ageing: {use: ageing}
    observe:
      abundance: {use: count}
      mean_size: {use: mean, of: size, every: 7, summarise: mean}
      deaths: {use: count, event: death, every: 6}
      census: {use: table, every: 3, variables: [age, sex, size]}
      obituaries: {use: table, event: death, variables: [age]}
"""


def study(**changes):
    return spec(MODEL) | {"scenarios": {"drought": [0.1, 0.3], "onset": [10, 20]}} | changes


def contents(result):
    """Every dataset of a result file, to the bit."""
    found = {}

    def take(name, item):
        if isinstance(item, h5py.Dataset):
            values = item[...]
            found[name] = values.tolist() if values.dtype == object else (values.dtype, values.shape, values.tobytes())

    with h5py.File(getattr(result, "path", result)) as file:
        file.visititems(take)
    return found


def assert_same(result, expected):
    ours, theirs = contents(result), contents(expected)
    assert ours.keys() == theirs.keys()
    assert [name for name in ours if ours[name] != theirs[name]] == []


def saved_steps(folder):
    """The steps that the checkpoints in a `.partial` folder have reached."""
    return np.array([Piece(path).notes["step"] for path in folder.glob("state-*.piece")])
