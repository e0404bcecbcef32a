"""Reading text as people save it, and writing files so that nothing is lost."""

import json
import math
import os
import re
import shutil
import tomllib
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ssmpsp_gym.errors import InputError, TooLargeError

PathLike = str | os.PathLike[str]

OVERWRITE_IT = "overwrite it with overwrite=True, or on the command line with --overwrite"
MAX_FILE_BYTES = 512 * 2**20
LOCK, _PARTIAL = ".lock", ".partial"

# Left to itself, charset-normalizer takes a German table for a Baltic one.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def user_path(path: PathLike) -> Path:
    """Return a path that a user gave. A leading "~" is their home folder, but "~x.json" is just a name."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  (pathlib raises an error for such a name)


def record_file(path: PathLike, name: str) -> Path:
    """Return the file that a user gave. If they gave a folder, return the file of this name in it."""
    given = user_path(path)
    return given / name if given.is_dir() else given


def read_bytes(path: Path, limit: int | None = MAX_FILE_BYTES) -> bytes:
    """Read a user's file, within the size limit."""
    try:
        size = path.stat().st_size
        if limit and size > limit:
            raise TooLargeError(f"{path} is {size >> 20:,} MB; the limit is {limit >> 20} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """Return a file's text with plain line ends. Without an `encoding`, it must be Unicode or Windows-1252."""
    from charset_normalizer import from_bytes

    if encoding is None:
        # A table looks like a mess to the library, so its limit on mess is lifted, and sound UTF-8 always comes first.
        readings = from_bytes(content, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
        ranked = [reading.encoding for reading in readings]
        encoding = "utf_8" if not ranked or ("utf_8" in ranked and 0 not in content) else ranked[0]
    try:
        text = content.decode(encoding)
    except (LookupError, UnicodeDecodeError):
        raise InputError(f"{path} cannot be read as {encoding}; save it as UTF-8, or name its encoding") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"the key {key!r} appears twice")
        mapping[key] = value
    return mapping


def read_mapping(path: Path, limit: int | None = MAX_FILE_BYTES) -> dict[str, Any]:
    """Read a TOML or JSON file whose top level is a table."""
    text = decode(read_bytes(path, limit), path)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        mapping = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(mapping, dict):
        raise InputError(f"{path} must hold keys and values, not a {type(mapping).__name__}")
    return mapping


def is_empty_folder(path: Path, but_for: str = "") -> bool:
    """Whether a folder holds nothing but this package's own leftovers: locks, half-written files, and `but_for`."""
    return path.is_dir() and all(item.name in (LOCK, but_for) or item.match(f".*{_PARTIAL}") for item in path.iterdir())


def _check_target(path: Path, folder: Path, overwrite: bool) -> None:
    nearest = next(each for each in (folder, *folder.parents) if each.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"cannot write {path}: {nearest} is not a folder in which you may write")
    if not overwrite and path.exists() and not is_empty_folder(path):
        raise InputError(f"{path} already exists; choose another name, or {OVERWRITE_IT}")


def check_free(path: Path, overwrite: bool = False) -> None:
    """Refuse a file that exists, or that cannot be written, before work starts."""
    _check_target(path, path.absolute().parent, overwrite)
    if path.is_dir():
        raise InputError(f"{path} is a folder, and a file's name is needed")


def check_free_folder(path: Path, overwrite: bool = False) -> None:
    """Refuse a folder that `staged_folder` would refuse, before work starts."""
    _check_target(path, path.absolute(), overwrite)


def file_name(text: str) -> str:
    """Turn a user's name into one that is safe as a file's."""
    return re.sub(r"[^\w.-]+", "-", text).strip(".-")[-80:] or "unnamed"


def _scratch_name(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f".{uuid.uuid4().hex[:12]}{_PARTIAL}"


def _rename(scratch: Path, path: Path) -> None:
    """A file that is replaced keeps its permissions."""
    if path.exists():
        shutil.copymode(path, scratch)
    scratch.replace(path)


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write `path` whole or not at all."""
    scratch = _scratch_name(path.parent)
    try:
        with scratch.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        _rename(scratch, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_json(path: Path, content: object) -> None:
    """Write strict JSON atomically."""
    write_atomically(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def _move_in(scratch: Path, path: Path, outdated: Sequence[str]) -> None:
    new = {path / file.name: file for file in scratch.iterdir()}
    old = {*filter(Path.exists, new)}.union(*map(path.glob, outdated))
    try:
        for file in old:  # this changes nothing, but fails on Windows while a spreadsheet has the file open
            file.replace(file)
    except OSError as error:
        kept = scratch.rename(path / f"new-{scratch.stem.strip('.')}")
        raise InputError(
            f"cannot replace {file}: {error.strerror}; it may be open in another program. "
            f"The old files are unchanged, and the new ones are in {kept}"
        ) from None
    for target, file in new.items():
        _rename(file, target)
    for file in old - new.keys():
        file.unlink()


@contextmanager
def staged_folder(path: Path, overwrite: bool = False, outdated: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `path` once all of them are written.

    Files there that match a pattern in `outdated` belong to the result being replaced, and go.
    """
    check_free_folder(path, overwrite)
    # Inside a folder that exists, as its parent may be read-only or on another disk.
    scratch = _scratch_name(path if path.exists() else path.absolute().parent)
    scratch.mkdir()
    try:
        yield scratch
        if path.exists():
            _move_in(scratch, path, outdated)
        else:
            scratch.rename(path)
    except OSError as error:
        if error.filename:
            error.filename = str(error.filename).replace(str(scratch), str(path))
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
