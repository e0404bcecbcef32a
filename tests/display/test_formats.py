import pytest

from ssmpsp_gym.display.formats import Table, as_html, as_latex, as_markdown, as_text


def test_names_stay_text_in_every_format():
    table = Table("<t>", ["name", "n"], [["[a]_|$%\x1b<i>", "1e3"], ["007", "1.50"]], bold=frozenset([(1, 1)]))
    markdown, latex, html = (" ".join(written(table).split()) for written in (as_markdown, as_latex, as_html))
    assert r"| \[a\]\_\|\$% \<i\> | 1e3 | | 007 | **1.50** |" in markdown
    assert r"\midrule {[}a{]}\_\textbar{}\$\% \textless{}i\textgreater{} & 1e3 \\ 007 & \textbf{1.50}" in latex
    assert "&lt;i&gt;" in html and "<t>" not in html and "<b>1.50</b>" in html and "007" in html
    assert "[a]_|$%" in as_text([table]) and "\x1b" not in as_text([table])


@pytest.mark.parametrize("written", [as_markdown, as_latex, as_html])
def test_a_table_without_rows_keeps_its_header(written):
    assert "policy" in written(Table("t", ["policy", "n"], []))


def test_a_wide_table_is_split_and_no_figure_is_cut():
    figures = [f"0.{n:04} ±0.0001" for n in range(30)]
    text = as_text([Table("t", ["name", *map(str, range(30))], [["policy", *figures]])])
    assert all(figure in text for figure in figures) and max(map(len, text.splitlines())) <= 130
