"""A table in the terminal, Markdown, HTML and LaTeX. Users' names stay text in each."""

import html
import io
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$",
    "×": r"$\times$", "α": r"$\alpha$",
}  # fmt: skip
# The characters of a table's cells that fit across a page.
_LATEX_LINE = 65


@dataclass(frozen=True)
class Table:
    """Text cells. The first `labels` columns name the row, and the others are figures."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    labels: int = 1
    bold: frozenset[tuple[int, int]] = frozenset()
    """The row and the column of each cell that Markdown, HTML and LaTeX show in bold."""


def printable(text: str) -> str:
    """Replace line breaks and terminal control characters with spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def _column_groups(table: Table, width: int, gap: int) -> list[list[int]]:
    """Split a table that is too wide, repeating the labels, so that no figure is cut or folded."""
    widths = [max(map(cell_len, column)) + gap for column in zip(table.header, *table.rows, strict=True)]
    labels = list(range(table.labels))
    groups = [labels.copy()]
    for column in range(table.labels, len(widths)):
        if groups[-1] != labels and sum(widths[i] for i in [*groups[-1], column]) - gap > width:
            groups.append(labels.copy())
        groups[-1].append(column)
    return groups


def counted(number: int, noun: str) -> str:
    """Return "1 episode" or "1,000 episodes"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def show(tables: Iterable[Table], console: Console) -> None:
    """Print tables to fit the console."""
    for index, table in enumerate(tables):
        if index:
            console.print()
        console.print(Text(printable(table.title), style="bold"))
        # Columns move closer together if that saves a split.
        gap = min((2, 1), key=lambda gap: len(_column_groups(table, console.width, gap)))
        for group in _column_groups(table, console.width, gap):
            padding = (0, gap - 1, 0, 0)
            grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=padding)
            for column in group:
                is_label = column < table.labels
                heading = Text(printable(table.header[column]))
                grid.add_column(heading, justify="left" if is_label else "right", overflow="fold", no_wrap=not is_label)
            for row in table.rows:
                grid.add_row(*(Text(printable(row[column])) for column in group))
            console.print()
            console.print(grid)
        if table.note:
            console.print(Text("\n" + printable(table.note), style="dim"))


def as_text(tables: Iterable[Table], width: int = 130) -> str:
    """Return tables as plain text."""
    text = io.StringIO()
    show(tables, Console(file=text, width=width, force_terminal=False, force_jupyter=False))
    return text.getvalue()


def _grid(table: Table, style: str, escape: Callable[[str], str], bold: str) -> str:
    """Lay the cells out in one of tabulate's styles. It must not take a name such as "1e3" for a number."""
    from tabulate import tabulate

    cells = [list(map(escape, row)) for row in table.rows]
    for row, column in table.bold:
        cells[row][column] = bold.format(cells[row][column])
    sides = ["left" if column < table.labels else "right" for column in range(len(table.header))]
    return tabulate(cells, list(map(escape, table.header)), style, colalign=sides, disable_numparse=True)


def _for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$~&])", r"\\\1", printable(text))


def _for_html(text: str) -> str:
    return html.escape(printable(text))


def _for_latex(text: str) -> str:
    return printable(text).translate(str.maketrans(_LATEX))


def as_markdown(table: Table) -> str:
    """Return a GitHub-flavoured table."""
    title, note = table.title and f"**{_for_markdown(table.title)}**", _for_markdown(table.note)
    return "\n\n".join(filter(None, [title, _grid(table, "pipe", _for_markdown, "**{}**"), note])) + "\n"


def as_html(table: Table) -> str:
    """Return a table for a notebook. The classes keep Jupyter from reading a name between two $ as mathematics."""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_for_html(table.title)}</b></p>'
        f"{_grid(table, 'unsafehtml', _for_html, '<b>{}</b>')}<p><small>{_for_html(table.note)}</small></p></div>"
    )


def as_latex(table: Table) -> str:
    """Return a table that needs the booktabs package. A wide one shrinks to fit the page, if graphicx is loaded."""
    grid = _grid(table, "latex_raw", _for_latex, r"\textbf{{{}}}")  # tabulate's booktabs style would escape the bold
    for rule in (r"\toprule", r"\midrule", r"\bottomrule"):
        grid = grid.replace(r"\hline", rule, 1)
    if sum(max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)) > _LATEX_LINE:
        grid = f"\\providecommand{{\\resizebox}}[3]{{#3}}\n\\resizebox{{\\linewidth}}{{!}}{{%\n{grid}}}"
    caption = _for_latex(f"{table.title}. {table.note}".strip())
    return f"\\begin{{table}}\n\\centering\n\\caption{{{caption}}}\n{grid}\n\\end{{table}}\n"


def spreadsheet_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    text = printable(name)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
