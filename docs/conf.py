"""The docs site. The pages stay plain Markdown, and what only the site needs is added as they are read."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

from ssmpsp_gym import __version__

project, release, copyright = "ssmpsp-gym", __version__, "The ssmpsp-gym developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc, include_patterns = "README", ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md"]
exclude_patterns = [".*", "build", "runs"]

myst_enable_extensions, myst_fence_as_directive, myst_heading_anchors = ["dollarmath"], ["math"], 3
default_role, smartquotes = "literal", False
autodoc_typehints, autodoc_member_order, autodoc_preserve_defaults = "none", "bysource", True
autodoc_default_options = {"members": True}
napoleon_use_ivar = True

html_theme, html_title, html_math_renderer = "furo", project, "mathml"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_copy_source = html_show_sphinx = False

_MANUAL = re.compile(r"^\| \*\*(.+?)\*\* \|(.*)", re.MULTILINE)
_PUBLIC_MODULE = re.compile(r"^\*\*`(ssmpsp_gym[\w.]*)`\*\*", re.MULTILINE)


def _navigation(readme: str) -> str:
    """A group for each row of the README's table of pages."""
    groups = ((caption, re.findall(r"\]\((.+?)\.md\)", links)) for caption, links in _MANUAL.findall(readme))
    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"]) for caption, pages in groups
    )


def _reference() -> str:
    modules = _PUBLIC_MODULE.findall(Path(__file__).with_name("api.md").read_text(encoding="utf-8"))
    return "".join(f"\n## {name}\n\n```{{eval-rst}}\n.. automodule:: {name}\n```\n" for name in modules)


def _extend(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] += _navigation(source[0]) if page == root_doc else _reference() if page == "docs/api" else ""


def _write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML by themselves, so the site needs no script from elsewhere."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    writer.body.append(f'<div class="math">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    """Called by Sphinx."""
    app.connect("source-read", _extend)
    app.connect("build-finished", _add_index)
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
