"""`matrix` and `ltre` say when a run does more than apply its matrix at every step."""

import json

import pytest

import ecoweave as ew
from support import spec

PLANTS = """
    time: {step: 1 year, steps: 10}
    setup:
      plants: {use: stage_structure, stages: [seeds, adults], initial: [50, 50]}
      sowing: {use: assign, set: {seeds: 80}}
    processes:
      noise: {use: environmental_noise, sd: 0.1}
      projection: {use: matrix_projection, transitions: {seeds: {adults: 0.3}}, births: {adults: {seeds: 4 + noise}}}
    observe: {abundance: seeds + adults}
"""


@pytest.mark.parametrize("name", ["matrix", "ltre"])
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, None),
        ({"processes.pick": {"use": "harvest", "counts": ["seeds"], "rate": 0.5}}, "pick also changes seeds."),
        ({"processes.cap": {"use": "assign", "set": {"adults": "min(adults, 9)"}}}, "cap also changes adults."),
        ({"processes.projection.every": 2}, "projection has a schedule, and acts 5 times in 10 steps."),
    ],
)
def test_what_the_matrix_leaves_out_is_named(name, change, expected):
    outcome = ew.analyse(name, spec(PLANTS), set=change)
    notes = [note for note in json.loads(outcome.to_json())["notes"] if note.startswith(("processes.", "setup."))]
    assert len(notes) == bool(expected)
    if expected:
        assert notes[0].startswith(f"processes.{expected}")
        assert expected in str(outcome)


@pytest.mark.parametrize(
    ("seeds", "turns", "expected"),
    [
        ("4 + noise", 1, []),
        ("4 / (1 + adults)", 1, ["depends on the numbers"]),
        ("4 / (1 + earlier)", 1, ["depends on the numbers"]),
        ("4 / (1 + earlier) + step", 10, ["depends on the numbers", "too short for its lags"]),
    ],
)
def test_crowding_and_lags_that_outlast_the_run_are_named(seeds, turns, expected):
    lag = {"use": "lag", "of": "adults", "turns": turns, "before": "projection"}
    change = {"processes.earlier": lag, "processes.projection.births.adults.seeds": seeds}
    notes = " ".join(ew.analyse("matrix", spec(PLANTS), set=change).notes)
    assert [each for each in ("depends on the numbers", "too short for its lags") if each in notes] == expected
