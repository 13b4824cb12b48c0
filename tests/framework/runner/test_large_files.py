"""Large files leave the system's memory as they reach the disk, and nothing is lost by it."""

import errno
import os

import pytest

from ecoweave.results import safe_file
from studies import assert_same, study
from support import run


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(safe_file, "_LARGE", 0)
    monkeypatch.setattr(safe_file, "_STRETCH", 20_000)


def test_a_system_that_refuses_the_advice_changes_nothing(folder, all_large, monkeypatch):
    advised = []

    def refuse(*arguments):
        advised.append(arguments)
        raise OSError(errno.EINVAL, "no")

    monkeypatch.setattr(os, "posix_fadvise", refuse, raising=False)
    monkeypatch.setattr(os, "POSIX_FADV_DONTNEED", 4, raising=False)
    assert_same(run(study(), output="kept.h5"), run(study()))
    assert advised


def test_a_failure_to_reach_the_disk_midway_is_reported_and_keeps_the_work(folder, all_large, monkeypatch):
    sync, failed = os.fsync, []

    def fail_once(descriptor):
        """As Linux does, it reports a lost write only once."""
        drafts = [each.stat().st_ino for each in folder.glob("kept.h5.partial/result.*.draft")]
        if os.fstat(descriptor).st_ino in drafts and not failed:
            failed.append(descriptor)
            raise OSError(errno.EIO, "the disk failed")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", fail_once)
    with pytest.raises(OSError, match="the disk failed"):
        run(study(), output="kept.h5")
    assert not (folder / "kept.h5").exists()
    assert list(folder.glob("kept.h5.partial/done-*.piece"))
    assert_same(run(study(), output="kept.h5", resume=True), run(study()))
