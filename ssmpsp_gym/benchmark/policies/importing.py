"""Imports a user's object from a reference such as "mine:Policy" or "v2/policy.py:Policy".

A file finds the modules beside it, as a script does. Python keeps one module for each name, so those of other policies'
folders are put aside meanwhile. After an edit, as between the cells of a notebook, they are all imported again.
"""

import importlib.util
import inspect
import sys
from collections import defaultdict
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from typing import Any

from ssmpsp_gym.benchmark.foreign.origins import is_users_file
from ssmpsp_gym.errors import InputError, unknown_name
from ssmpsp_gym.files import user_path


class _SourceLoader(SourceFileLoader):
    def get_code(self, fullname: str) -> Any:
        """Python's cache of bytecode misses an edit that keeps the size and falls in the same second."""
        return self.source_to_code(self.get_data(self.path), self.path)


def _content(file: str | None) -> bytes | None:
    return Path(file).read_bytes() if file and Path(file).is_file() else None


class _Folders:
    """A finder, in the sense of importlib, of the modules in the folder of the policy that was last entered."""

    def __init__(self) -> None:
        self.current = Path()
        self.sources: dict[Path, dict[str, tuple[str | None, bytes | None]]] = defaultdict(dict)
        """For each folder, its modules' files and what they held when they were imported."""
        self._put_aside: dict[Path, dict[str, Any]] = {}
        self._files: dict[tuple[Path, str], Path] = {}

    def name_of(self, file: Path) -> str:
        """Return the name by which to import a file. That of random.py, for one, is taken."""
        is_taken = file.stem in sys.modules and getattr(sys.modules[file.stem], "__file__", None) != str(file)
        name = f"{file.stem} in {file.parent}".replace(".", "_") if is_taken or "." in file.stem else file.stem
        self._files[file.parent, name] = file
        return name

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Look in the folder, and in those below it that the user's code has added to `sys.path`."""
        places = (Path(each).absolute() for each in path or [self.current, *sys.path])
        own = [str(each) for each in places if each.is_relative_to(self.current) and is_users_file(str(each))]
        file = self._files.get((self.current, name))
        spec = importlib.util.spec_from_file_location(name, file) if file else PathFinder.find_spec(name, own)
        # A folder without __init__.py must not hide a package of its name.
        if not spec or not (
            file or (is_users_file(spec.origin) if spec.origin else path or not PathFinder.find_spec(name))
        ):
            return None
        if spec.origin and type(spec.loader) is SourceFileLoader:
            spec.loader = _SourceLoader(name, spec.origin)
        self.sources[self.current][name] = spec.origin, _content(spec.origin)
        return spec

    def _take_out(self) -> dict[str, Any]:
        return {name: sys.modules.pop(name) for name in self.sources[self.current] if name in sys.modules}

    def enter(self, folder: Path) -> None:
        """Make `import helpers` mean the one in this folder."""
        if self not in sys.meta_path:
            sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        if folder != self.current:
            self._put_aside[self.current], self.current = self._take_out(), folder
            sys.modules.update(self._put_aside.pop(folder, {}))

    def forget_if_edited(self) -> None:
        """Drop all of the folder's modules, since the unchanged ones may hold parts of the others."""
        importlib.invalidate_caches()
        if any(_content(file) != content for file, content in self.sources[self.current].values()):
            self._take_out()
            self.sources[self.current].clear()


FOLDERS = _Folders()


def is_reference(text: object) -> bool:
    """Whether this has the form "module:object"."""
    return isinstance(text, str) and ":" in text and text.rpartition(":")[2].replace(".", "_").isidentifier()


def module_of(reference: str) -> Any:
    """Import a reference's module, once for each edit. A file is known by its path, and not by its name."""
    source = reference.rpartition(":")[0]
    file = user_path(source).resolve() if source.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"cannot import {source!r}: there is no such file")
    FOLDERS.enter(file.parent if file else Path.cwd())
    FOLDERS.forget_if_edited()
    try:
        module = importlib.import_module(FOLDERS.name_of(file) if file else source)
    except Exception as error:
        raise InputError(f"cannot import {source!r}: {type(error).__name__}: {error}") from error
    if (origin := getattr(module, "__file__", None)) and is_users_file(origin) and source != "__main__":
        FOLDERS.sources[FOLDERS.current].setdefault(module.__name__, (origin, _content(origin)))  # if imported before
    return module


def import_object(reference: str) -> Any:
    """Return the object that a reference names."""
    found, (source, _, attributes) = module_of(reference), reference.rpartition(":")
    for attribute in attributes.split("."):
        if not hasattr(found, attribute):
            public = [name for name, each in inspect.getmembers(found) if name[0] != "_" and not inspect.ismodule(each)]
            raise InputError(f"{source}: {unknown_name('object', attribute, public)}")
        found = getattr(found, attribute)
    return found
