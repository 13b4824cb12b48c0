import os
import re
import subprocess
import sys

import numpy as np
import pytest

import ecoweave as ew
from ecoweave.api.plugins import load_plugins
from ecoweave.spec.resolve import read_spec
from ecoweave.testing import check_component
from support import cli, run

SHIPPED = load_plugins().specs


def test_a_new_spec_runs_as_it_is(folder):
    assert cli("new", "mine").status == 0
    assert run("mine.yaml", replicates=2, steps=3)["abundance"].shape == (1, 2, 4)


def test_a_new_variant_is_its_base_until_it_is_edited(folder):
    assert cli("new", "mine", "--from", "tutorial").status == 0
    base = run("tutorial", replicates=3)["abundance"].values
    assert np.array_equal(run("mine.yaml", replicates=3)["abundance"], base)
    path = folder / "mine.yaml"
    path.write_text(path.read_text().replace("# parameters:", "parameters:").replace("#   clutch: 3", "  clutch: 0"))
    assert (np.diff(run("mine.yaml", replicates=3)["abundance"]) <= 0).all()


@pytest.mark.parametrize("name", sorted(SHIPPED))
def test_the_comments_of_a_variant_say_exactly_what_it_inherits(folder, name):
    cli("new", "mine", "--from", name)
    lines = (folder / "mine.yaml").read_text("utf-8").split("\n\n", 2)[2]
    (folder / "said.yaml").write_text(re.sub(r"^# ", "", lines, flags=re.MULTILINE), "utf-8")
    said, base = (read_spec(path, SHIPPED, []).plain() for path in (folder / "said.yaml", SHIPPED[name]))
    assert said == {key: base[key] for key in said}
    assert {"time", "processes", "observe"} <= said.keys()


def test_a_variant_of_a_file_finds_it_from_its_own_folder(folder, monkeypatch):
    cli("new", "models/no: 1 #é")
    assert cli("new", "trials/2024.yml", "--from", "models/no: 1 #é.yaml").status == 0
    monkeypatch.chdir(folder / "models")
    assert ew.run("../trials/2024.yml", replicates=1, steps=1).title == "2024"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["kept"], "'kept.yaml' exists"),
        (["kept", "--plugin"], "'kept' exists"),
        (["kept.yaml/inner"], "cannot write"),
        (["mine", "--from", "tutorail"], "Did you mean 'tutorial'"),
        (["mine", "--from", "absent.yaml"], "absent.yaml"),
        (["mine", "--from", "kept.yaml"], "a spec is a mapping"),
        (["mine", "--from", "old.h5"], "only a spec can be extended"),
        (["mine", "--from", "tutorial", "--plugin"], "not both"),
        ([""], "cannot name a file"),
        (["2fast", "--plugin"], "cannot name a package"),
        (["class", "--plugin"], "cannot name a package"),
        (["numpy", "--plugin"], "already a Python module"),
        (["harvest", "--plugin"], "already a component"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(folder, arguments, message):
    (folder / "kept").mkdir()
    (folder / "kept.yaml").write_text("precious")
    outcome = cli("new", *arguments)
    assert outcome.status == 2
    assert message in outcome.err
    assert sorted(path.name for path in folder.rglob("*")) == ["kept", "kept.yaml"]
    assert (folder / "kept.yaml").read_text() == "precious"


@pytest.mark.parametrize(
    "flags", [["--noconftest"], pytest.param([], marks=pytest.mark.long)], ids=["cached", "bounds checked"]
)
def test_a_new_plugin_installs_runs_and_passes_its_own_tests(folder, flags):
    """Its conftest.py has bounds checked, for which every kernel is compiled again."""
    assert cli("new", "My-Predators", "--plugin").status == 0
    site = folder / "site"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), os.environ.get("PYTHONPATH", "")])}

    def python(*arguments):
        done = subprocess.run([sys.executable, "-m", *arguments], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
    python("pip", "install", *offline, "--target", str(site), "./My-Predators")
    python("ecoweave", "run", "my_predators_example", "-o", "out.h5")
    with ew.open("out.h5") as result:
        assert result.versions["my-predators:my_predators"] == "0.1.0"
        assert result["kills"].sum() > 0
    assert "2 passed" in python("pytest", "-q", *flags, "My-Predators")


def test_the_law_of_a_new_plugin_catches_a_wrong_equation(folder):
    assert cli("new", "hunters", "--plugin").status == 0
    source = folder / "hunters/src/hunters/components.py"
    source.write_text(source.read_text().replace("(size + self.half_size)", "(size + 2 * self.half_size)"))
    with pytest.raises(ew.InvariantError, match="its law does not hold"):
        check_component("hunters", plugins=[source], examples=1)
