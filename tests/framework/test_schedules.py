"""When processes act and observers record."""

import numpy as np
import pytest

import ecoweave as ew
from support import problems, run, spec


def counter(schedule, time):
    return f"""
        time: {{{time}}}
        setup: {{n: {{use: variable, per: replicate, initial: 0}}}}
        processes: {{tick: {{use: assign, set: {{n: n + 1}}, {schedule}}}}}
        observe: {{n: n}}
    """


@pytest.mark.parametrize(
    ("schedule", "time", "steps"),
    [
        ("", "steps: 3", [1, 2, 3]),
        ("every: 2", "steps: 5", [2, 4]),
        ("every: 2, from: 3, until: 7", "steps: 9", [3, 5, 7]),
        ("at: [4, 2]", "steps: 5", [2, 4]),
        ("at: end", "steps: 5", [5]),
        ("every: year", "step: 1 day, steps: 2 years", [365, 730]),
        ("day: 90", "step: 1 day, steps: 2 years", [90, 455]),
        ("day: 90, from: 1 year", "step: 1 day, steps: 2 years", [455]),
        ("month: [2, 12]", "step: 1 day, steps: 365", [32, 335]),
        ("month: 3", "step: 1 month, steps: 24, first_month: 4", [12, 24]),
        ("day: 91", "step: 1 month, steps: 12", [4]),
        ("day: 91", "step: 1 day, steps: 365, first_month: 4", [1]),
        ("month: 7", "step: 3 months, steps: 2 years", [3, 7]),
        ("every: 6 months, until: 1 year", "step: 3 months, steps: 8", [2, 4]),
    ],
)
def test_a_process_acts_on_its_schedule(schedule, time, steps):
    values = run(counter(schedule, time))["n"].values.ravel()
    assert (np.flatnonzero(np.diff(values)) + 1).tolist() == steps


@pytest.mark.parametrize(
    ("schedule", "time", "message"),
    [
        ("every: 0", "steps: 5", "at least 1"),
        ("every: year", "step: 1 week, steps: 5", "whole number of steps"),
        ("every: year", "step: 1 generation, steps: 5", "cannot convert years"),
        ("day: 366", "step: 1 day, steps: 5", "from 1 to 365"),
        ("day: 3", "step: 1 generation, steps: 5", "whole number of steps in a year"),
        ("month: [4, 10]", "step: 1 year, steps: 5", "fall in the same step"),
        ("every: 2, at: 3", "steps: 5", "only one of"),
        ("at: 0", "steps: 5", "belongs under 'setup'"),
        ("at: 2, from: 3", "steps: 5", "impossible"),
        ("day: 90, from: 100, until: 200", "step: 1 day, steps: 365", "impossible"),
    ],
)
def test_an_impossible_schedule_is_refused(schedule, time, message):
    assert message in problems(counter(schedule, time))


@pytest.mark.parametrize("schedule", ["from: 9", "at: 9", "at: [2, 9]", "every: 9", "from: 7, until: 9"])
def test_a_schedule_past_the_end_is_a_warning(schedule):
    with pytest.warns(ew.SpecWarning, match="step 5"):
        ew.load(spec(counter(schedule, "steps: 5")))


def test_the_calendar_is_read_at_the_start_of_each_step():
    result = run("""
        time: {step: 1 month, steps: 14, first_month: 4}
        observe: {clock: {use: value, of: [year, month, step_of_year], at: [1, 10, 12, 13]}}
    """)
    assert result["clock"].values[0, 0].tolist() == [[1, 4, 1], [1, 1, 10], [1, 3, 12], [2, 4, 1]]
    result = run("""
        time: {step: 1 day, steps: 366}
        observe: {clock: {use: value, of: [year, month, day], at: [1, 31, 32, 365, 366]}}
    """)
    assert result["clock"].values[0, 0].tolist() == [[1, 1, 1], [1, 1, 31], [1, 2, 32], [1, 12, 365], [2, 1, 1]]


WAVE = """
    time: {step: 3 months, steps: 2 years}
    setup: {wave: "[9, 1, 5, nan, 2, 7, 3, 7, 4][step]"}
    observe: {seen: {use: value, of: %s}}
"""


@pytest.mark.parametrize(
    ("settings", "axis", "expected"),
    [
        ("wave, every: year", {"year": [0, 1, 2]}, [9, 2, 4]),
        ("wave, every: 3", {"time_seen": [0, 3, 6]}, [9, np.nan, 3]),
        ("wave, at: end", {}, 4),
        ("wave, at: 20", {"time_seen": []}, []),
        ("wave, every: year, summarise: max", {"year_ending": [1, 2]}, [5, 7]),
        ("wave, every: year, summarise: min", {"year_ending": [1, 2]}, [1, 3]),
        ("wave, every: year, summarise: sum", {"year_ending": [1, 2]}, [8, 21]),
        ("wave, every: year, summarise: mean", {"year_ending": [1, 2]}, [8 / 3, 5.25]),
        ("wave, every: year, summarise: sum, over: 2", {"year_ending": [1, 2]}, [2, 11]),
        ("wave, every: year, from: 2 years, summarise: sum", {"time_seen": [8]}, [21]),
        ("wave, at: end, summarise: mean, over: 1 year", {}, 5.25),
        ("wave, at: end, summarise: sum, from: 6", {}, 14),
        ("wave > 4, at: end, summarise: sum", {}, 3),
        ("wave, at: [2, 8], summarise: sum", {"time_seen": [2, 8]}, [6, 23]),
        ("step, at: end, summarise: max, ranked_by: wave, until: 8", {}, 5),
        ("step, every: year, summarise: min, ranked_by: wave", {"year_ending": [1, 2]}, [1, 6]),
        ("step, every: year, summarise: max, ranked_by: step % 2", {"year_ending": [1, 2]}, [1, 5]),
    ],
)
def test_observations_have_their_own_axes_and_summaries(settings, axis, expected):
    seen = run(WAVE % settings)["seen"][0, 0]
    assert {name: seen[name].values.tolist() for name in seen.dims} == axis
    np.testing.assert_allclose(seen, expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("wave, over: 2", "there is no 'summarise'"),
        ("wave, summarise: men", "Did you mean 'mean'?"),
        ("wave, every: 2, over: 3, summarise: sum", "only 2 apart"),
        ("wave, summarise: sum, ranked_by: step", "goes with"),
        ("wave, event: death", "no entry has an event 'death'"),
    ],
)
def test_a_senseless_recording_is_refused(settings, message):
    assert message in problems(WAVE % settings)


def test_events_are_tallied_and_tabled():
    result = run("""
        time: {step: 6 months, steps: 4}
        replicates: 2
        setup: {founders: {use: founders, count: 10}}
        processes:
          cull: {use: age_specific_survival, survival: 0, where: id < step}
          storm: {use: age_specific_survival, survival: 0, where: id >= 7, at: 3}
        observe:
          deaths: {use: count, event: death}
          yearly: {use: count, event: death, every: year, where: id > 0}
          by_storm: {use: count, event: storm.death, at: end}
          fates: {use: table, event: death, variables: id, from: 2, until: 3}
    """)
    assert result["deaths"].dims[-1] == "time"
    assert result["deaths"].values.tolist() == [[[0, 1, 1, 4, 1]] * 2]
    assert result["yearly"].values.tolist() == [[[1, 5]] * 2]
    assert result["by_storm"].values.tolist() == [[3, 3]]
    fates = result["fates"]
    assert fates["replicate"].tolist() == [0] * 5 + [1] * 5
    assert fates[["time", "id"]].values.tolist() == [[2, 1], [3, 2], [3, 7], [3, 8], [3, 9]] * 2
