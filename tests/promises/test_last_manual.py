"""The programs in the last release's manual still run, unless CHANGELOG.md gives the step that upgrades them.

A page or an example that today's manual has word for word is left to `test_docs.py`.
"""

import importlib
from pathlib import Path

import pytest
from manual import public_names, run_example, run_page
from support import FIXTURES, ROOT, blocks

(MANUAL,) = FIXTURES.glob("release-*/manual")
REMOVED = {"ShapedReward"}
# The changelog's upgrade steps, as edits of the manual's code.
UPGRADES = {'ShapedReward(envs, "small")': "envs", ", ShapedReward": "", 'reward="gain"': 'reward="regret"'}


def programs(page):
    return [blocks(page, language) for language in ("python", "sh", "console", "toml")] if page.exists() else None


PAGES = [
    page
    for page in sorted(MANUAL.glob("*.md"))
    if programs(page) not in (programs(ROOT / page.name), programs(ROOT / "docs" / page.name))
]
EXAMPLES = [
    example
    for example in sorted((MANUAL / "examples").glob("*.py"))
    if example.read_bytes() not in map(Path.read_bytes, (ROOT / "examples").glob("*.py"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_page_that_has_changed_still_runs(page, ssmpsp, tmp_path):
    text = page.read_text()
    for old, new in UPGRADES.items() if any(name in text for name in REMOVED) else ():
        text = text.replace(old, new)
    (tmp_path / page.name).write_text(text)
    run_page(tmp_path / page.name, MANUAL / "examples", ssmpsp)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_that_has_changed_still_runs(example, monkeypatch, capsys, brief_suite, tmp_path):
    run_example(example, monkeypatch, capsys, tmp_path)


@pytest.mark.parametrize(("module", "names"), public_names(MANUAL / "api.md").items())
def test_a_public_name_stays_or_is_in_the_changelog(module, names):
    gone = {name for name in names if not hasattr(importlib.import_module(module), name)}
    assert gone <= REMOVED and all(f"`{name}`" in (ROOT / "CHANGELOG.md").read_text() for name in gone)
