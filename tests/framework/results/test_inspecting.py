"""`inspect`, `--select` and `diff`."""

import json

import numpy as np
import pytest
from scipy import stats

import ecoweave as ew
from ecoweave.results import contents, statistics, summary
from support import cli, run

COUNTED = """
    parameters: {founders: 5, length: 4}
    time: {step: 1 year, steps: length}
    replicates: 3
    setup:
      founders: {use: founders, count: founders}
    processes:
      death: {use: age_specific_survival, survival: 0.5}
      ageing: {use: ageing}
    observe:
      abundance: {use: count}
      clock: step
      third_step: {use: first_time, when: step == 3}
      animals: {use: table, variables: [id, sex]}
"""


def inspected(*arguments):
    outcome = cli("inspect", *arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out, parse_constant=pytest.fail)


def rows(name, *arguments):
    return inspected(*arguments)["observations"][name]["summary"]


@pytest.mark.parametrize("name", ["abundance", "mean_x"])
def test_the_summary_is_of_the_defined_replicates_at_the_last_time(walkers, name):
    with ew.open(walkers) as result:
        last = result[name].isel(time=-1).values
    assert name == "abundance" or np.isnan(last).any()
    for row, values in zip(rows(name, walkers), last, strict=True):
        values = values[~np.isnan(values)]
        assert (row["time"], row["replicates"]) == (12, len(values))
        if len(values) > 1:
            assert row["mean"] == pytest.approx(values.mean(), rel=1e-12)
            assert row["standard_error"] == pytest.approx(stats.sem(values))
            assert [row["low"], row["high"]] == pytest.approx(np.quantile(values, [0.025, 0.975]), rel=1e-12)
        else:
            assert row["standard_error"] is None


def test_intervals_agree_with_scipy():
    values = np.random.default_rng(1).normal(size=(7, 1))
    low, high = statistics.Spread.of(values).confidence_interval()
    assert (low[0], high[0]) == pytest.approx(stats.t.interval(0.95, 6, values.mean(), stats.sem(values[:, 0])))
    for successes in (0, 3, 20):
        expected = stats.binomtest(successes, 20).proportion_ci(method="wilson")
        assert statistics.wilson_interval(successes, 20) == pytest.approx(tuple(expected))


def test_maps_are_pooled_and_say_how(walkers):
    found = inspected(walkers)["observations"]
    with ew.open(walkers) as result:
        totals = result["visits"].sum(["x", "y"]).mean("replicate").values
    assert [row["mean"] for row in found["visits"]["summary"]] == pytest.approx(totals)
    assert found["visits"]["notes"] == ["total over y, x"]
    shares = {row["item"]: row["mean"] for row in found["land"]["summary"][:3]}
    assert shares == pytest.approx({"grass": 15 / 24, "wood": 9 / 24, "none": 0})


def test_each_scenario_is_summarised_at_its_own_end_and_only_if_it_records(folder):
    run(
        COUNTED + "    scenarios: {variant: {short: {length: 2}, long: {}, blind: {observe: {third_step: null}}}}",
        output="a.h5",
    )
    assert [(row["time"], row["mean"]) for row in rows("clock", "a.h5")] == [(2, 2), (4, 4), (4, 4)]
    found = [(row["scenario"], row["by_step"], row["share"], row["mean_step"]) for row in rows("third_step", "a.h5")]
    assert found == [("short", 2, 0, None), ("long", 4, 1, 3)]


def test_the_text_says_what_was_run_and_stored(walkers):
    text = cli("inspect", walkers).out
    for expected in (
        "Walkers on a synthetic map",
        "6, by survival, moves",
        "synthetic_cover.asc",
        "year (4) × sex (2)",
    ):
        assert expected in text


def test_the_spec_that_is_printed_can_be_run_again(folder):
    first = run(COUNTED, output="a.h5")
    (folder / "again.yaml").write_text(cli("inspect", "a.h5", "--spec").out)
    assert run("again.yaml")["abundance"].equals(first["abundance"])


def test_a_large_overview_says_that_it_is_of_some_replicates_and_the_detail_uses_all(walkers, monkeypatch):
    monkeypatch.setattr(summary, "OVERVIEW_VALUES", 3 * 6 * 13)
    overview = inspected(walkers)["observations"]["abundance"]
    assert "first 3 of 5 replicates" in overview["notes"][0]
    assert {row["replicates"] for row in overview["summary"]} == {3}
    assert {row["replicates"] for row in rows("abundance", walkers, "abundance")} == {5}


def test_reading_in_small_pieces_changes_nothing(walkers, monkeypatch):
    arguments = (walkers, "abundance", "sexes", "visits", "genotypes", "--select", "replicate=0,2..4")
    whole = inspected(*arguments)
    monkeypatch.setattr(contents, "BLOCK", 20)
    monkeypatch.setattr(statistics, "_HELD", 10)
    assert inspected(*arguments) == whole


def test_selections_pick_the_values_that_xarray_does(walkers):
    chosen = ["survival=0.9", "moves=1,3", "replicate=0,3..4", "time=0,4,12", "sex=male"]
    found = rows("sexes", walkers, "sexes", *(f"--select={each}" for each in chosen))
    with ew.open(walkers) as result:
        expected = result["sexes"].isel(scenario=[3, 5]).sel(replicate=[0, 3, 4], year=[0, 1, 3], sex="male")
        assert [row["mean"] for row in found] == pytest.approx(expected.mean("replicate").values.ravel())
    assert [row["year"] for row in found] == [0, 1, 3] * 2


def test_selections_pick_the_rows_that_pandas_does(walkers):
    chosen = ["scenario=survival=0.9, moves=2", "replicate=1,4", "side=east", "time=1.."]
    found = {row["column"]: row for row in rows("genotypes", walkers, "genotypes", *(f"--select={c}" for c in chosen))}
    table = ew.open(walkers)["genotypes"]
    table = table.query("scenario == 'survival=0.9, moves=2' and replicate in (1, 4) and side == 'east' and time >= 1")
    assert found["side=east"]["rows"] == len(table) > 0
    assert "side=west" not in found
    assert (found["id"]["mean"], found["id"]["max"]) == pytest.approx((table["id"].mean(), table["id"].max()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["abundanse"], "Did you mean 'abundance'?"),
        (["--select", "survival"], "KEY=VALUE"),
        (["--select", "survivl=1"], "Did you mean 'survival'?"),
        (["--select", "survival=0.7"], "It has: 0.6, 0.9."),
        (["--select", "survival=0.6,0.7"], "no survival '0.7'"),
        (["--select", "replicate=first"], "takes a number"),
        (["--select", "sex=mail"], "Did you mean 'male'?"),
        (["--select", "time=5"], "no time '5' in 'sexes'"),
        (["abundance", "--select", "sex=male"], "nothing here has an axis or a column 'sex'"),
        (["--spec", "--json"], "takes no"),
    ],
)
def test_a_faulty_request_is_refused(walkers, arguments, message):
    outcome = cli("inspect", walkers, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_text_from_a_file_cannot_drive_the_terminal(folder):
    run(COUNTED + '    title: "red \\e[31m alert"', output="a.h5")
    for command in ("inspect", "describe"):
        text = cli(command, "a.h5").out
        assert "alert" in text
        assert "\x1b" not in text


def test_a_result_does_not_differ_from_itself(walkers):
    sections = ("Spec", "Inputs", "Versions", "Values")
    assert cli("diff", walkers, walkers).out.splitlines()[1:] == [f"{each}: the same" for each in sections]


def test_diff_finds_the_change_and_what_it_did(folder):
    old = run(COUNTED, output="a.h5")["abundance"].values
    new = run(COUNTED, output="b.h5", set={"founders": 9})["abundance"].values
    text = cli("diff", "a.h5", "b.h5").out
    assert "parameters.founders: 5 -> 9" in text
    assert f"abundance, base: {(old != new).sum()} of 15 values differ, by up to {abs(old - new).max()};" in text
    assert f"animals, base: {old.sum()} -> {new.sum()} rows" in text
    assert "clock" not in text


def test_diff_compares_what_two_runs_of_different_size_share(folder):
    run(COUNTED, output="a.h5")
    run(COUNTED, output="b.h5", replicates=5, set={"length": 6, "observe.animals": None})
    text = cli("diff", "a.h5", "b.h5").out
    assert "replicates: 3 -> 5, with 3 in common" in text
    assert "abundance: they share only part of time, and are the same there" in text
    assert "third_step: the same in what they share" in text
    assert "animals: only in a.h5" in text


def test_diff_sees_the_order_of_processes_and_the_contents_of_a_table(folder):
    run(COUNTED, output="a.h5")
    run(COUNTED, output="b.h5", set={"processes.ageing.before": "death", "setup.founders.female_share": 1})
    text = cli("diff", "a.h5", "b.h5").out
    assert "order of processes: death, ageing -> ageing, death" in text
    assert "animals, base: the columns sex differ" in text


def test_diff_sees_a_changed_input(folder, walkers_spec):
    cover = (walkers_spec.parent / "synthetic_cover.asc").read_text()
    for name, text in (("a.h5", cover), ("b.h5", cover.replace("2 1 1 1 1 1", "1 1 1 1 1 1"))):
        (folder / "cover.asc").write_text(text)
        run(
            "setup: {cover: {use: map, file: cover.asc}}\nobserve: {land: {use: value, of: cover, at: end}}",
            output=name,
        )
    text = cli("diff", "a.h5", "b.h5").out
    assert "Spec: the same\nInputs:\n  cover.asc: sha256 " in text
    assert "land, base: 1 of 24 values differ, by up to 1" in text
