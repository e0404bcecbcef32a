import errno
import os
from pathlib import Path

import pytest

from ssmpsp_gym import InputError
from ssmpsp_gym.files import check_free, check_free_folder, staged_folder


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
    return folder


def test_an_unwritable_target_is_refused_before_work_starts(read_only):
    for check, path in (
        (check_free_folder, read_only),
        (check_free_folder, read_only / "new"),
        (check_free, read_only / "a"),
    ):
        with pytest.raises(InputError, match=r"cannot write .*Permission denied"):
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
