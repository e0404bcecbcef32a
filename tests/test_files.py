import errno
import os
import random
from pathlib import Path

import numpy as np
import pytest

from ssmpsp_gym import InputError, read_risks, save_scenario
from ssmpsp_gym.benchmark import ArrivalPlan, Scorecard, evaluate, load_results, run_suite, save_results, worst_order
from ssmpsp_gym.files import check_free, check_free_folder, decode, staged_folder, write_atomically

# The last band ends just short of 1.
PLAN = ArrivalPlan([[1]] * 10, trends=[1], empty_shares=[1], band_ends=np.cumsum([0.1] * 10))


@pytest.fixture
def read_only(monkeypatch, tmp_path):
    """Root ignores permissions, so the calls that create an entry in this folder are made to fail."""
    folder = tmp_path / "read-only"
    (folder / "writable").mkdir(parents=True)

    def refusing(create):
        def refuse(path, *arguments, **keywords):
            if Path(path).parent == folder and not Path(path).exists():
                raise PermissionError(errno.EACCES, "Permission denied")
            return create(path, *arguments, **keywords)

        return refuse

    for name in ("open", "mkdir"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(os, "access", lambda path, mode: path != folder)
    return folder


def test_an_unwritable_target_is_refused_before_work_starts(read_only):
    for check, path in (
        (check_free_folder, read_only),
        (check_free_folder, read_only / "new"),
        (check_free, read_only / "a"),
    ):
        with pytest.raises(InputError, match=r"cannot write .*read-only is not a folder in which you may write"):
            check(path, overwrite=True)


def test_a_writable_folder_in_a_read_only_parent_is_written(read_only):
    with staged_folder(read_only / "writable") as scratch:
        (scratch / "table.md").write_text("kept")
    assert [path.name for path in (read_only / "writable").iterdir()] == ["table.md"]


def test_checking_leaves_no_trace_and_refuses_a_folder_for_a_file(tmp_path):
    check_free_folder(tmp_path / "a" / "b")
    check_free(tmp_path / "a" / "b.toml")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="is a folder"):
        check_free(tmp_path, overwrite=True)


def test_a_file_that_cannot_be_replaced_loses_neither_the_old_results_nor_the_new(tmp_path, monkeypatch):
    def save(text):
        with staged_folder(tmp_path, overwrite=True) as scratch:
            for name in ("a.json", "b.csv", "c.md"):
                (scratch / name).write_text(text)

    def replace_unless_open(source, target, replace=Path.replace):  # as Windows does
        if tmp_path / "b.csv" in (source, target):
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    save("old")
    monkeypatch.setattr(Path, "replace", replace_unless_open)
    with pytest.raises(InputError, match=r"cannot replace .*b.csv.* the new ones are in"):
        save("new")
    assert [file.read_text() for file in tmp_path.glob("*.*")] == ["old"] * 3
    assert [file.read_text() for file in tmp_path.glob("new-*/*")] == ["new"] * 3


def test_a_failed_write_names_its_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(27, "File too large")

    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match=r"too large: .*plan\.json"):
        PLAN.save(tmp_path / "plan.json")
    with pytest.raises(OSError, match=r"too large: .*card.suite\.json"):
        run_suite().save(tmp_path / "card")


def test_every_path_may_begin_with_a_tilde(ssmpsp, tmp_path_factory, monkeypatch):
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("HOME", str(home))
    PLAN.save("~/a+b.json")
    PLAN.draw("~/plan.png")
    PLAN.save("~x.json")
    save_scenario("coupled", "~/mine.toml")
    run_suite(quick=True).save("~/card")
    worst_order("greedy", "~/mine.toml", budget=1, output="~/worst.csv")
    results = evaluate([], "~/mine.toml", episodes=2, orders="~x.json", conditions=["~/a+b.json", "risk:2+~/a+b.json"])
    save_results(results, "~/results")
    ssmpsp("trace", "~/mine.toml", "--replay=~/worst.csv", "--output=~/rows.csv")
    assert load_results("~/results").orders == ["~x.json"] and Scorecard.load("~/card").quick
    assert len(read_risks("~/worst.csv")) == 60
    assert [path.name for path in Path().iterdir()] == ["~x.json"] and len(list(home.glob("[!.]*"))) == 7


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_a_file_that_is_replaced_keeps_its_mode(tmp_path):
    (tmp_path / "private.csv").touch(0o600)
    write_atomically(tmp_path / "private.csv", "first")
    with staged_folder(tmp_path, overwrite=True) as scratch:
        (scratch / "private.csv").write_text("second")
    assert [(file.read_text(), file.stat().st_mode & 0o777) for file in tmp_path.iterdir()] == [("second", 0o600)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_tables_of_figures_and_odd_names_decode_unchanged(encoding):
    rng, names = random.Random(0), ["Zürich", "São Paulo", "Größe", "Tromsø", "JFK", "€", "°", "\xa0", "N/A"]
    for rows in [1, 3, 10, 300] * 10:
        lines = [f"07:{rng.randrange(60):02};{rng.randrange(300)};{rng.choice(names)}\n" for _ in range(rows)]
        text = "".join(["time;seats;to\n", *lines])
        assert decode(text.encode(encoding), Path()) == text


@pytest.mark.parametrize("encoding", ["utf-8", "klingon"])
def test_a_wrong_encoding_is_named(encoding):
    with pytest.raises(InputError, match=f"cannot be read as {encoding}"):
        decode("Köln".encode("cp1252"), Path(), encoding)
