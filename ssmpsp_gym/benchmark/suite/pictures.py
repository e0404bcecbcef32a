"""A scorecard as pictures."""

from pathlib import Path

from ssmpsp_gym.benchmark.reports.figures import scatter
from ssmpsp_gym.benchmark.suite.report import Row, columns_of, lowest_column, title
from ssmpsp_gym.benchmark.suite.scores import WORST_CASE, SuiteScores
from ssmpsp_gym.display.plotting import COLOURS, labels, saved_figure


def draw_tracks(card: SuiteScores, rows: list[Row], path: Path) -> None:
    """Draw a panel for each column of the table."""
    columns = columns_of(card, rows) or list(card.tracks)
    with saved_figure(path, max(7, 2 + 1.4 * len(columns)), 1.3 + 0.28 * len(rows)) as figure:
        figure.suptitle(f"{labels([title(card)], 100)[0]}: scores with 95% intervals")
        (panels,) = figure.subplots(1, len(columns), sharey=True, squeeze=False)
        for axes, column in zip(panels, columns, strict=True):
            for place, row in enumerate(rows):
                if score := row.figures.get(column):
                    colour = COLOURS[bool(card.stored) and not row.is_stored]
                    axes.errorbar(score.value, place, xerr=score.half_width, fmt="o", color=colour, ms=3, capsize=2)
            is_lowest = column in card.tracks and card.tracks[column].is_judged_by_lowest
            axes.set_title(f"{column},\nlowest case" if is_lowest else column)
            if column == WORST_CASE and card.worst_case_ceiling:
                axes.axvline(card.worst_case_ceiling, color=COLOURS[-1], linestyle=":", linewidth=1)
                axes.set_title(f"{column},\nand its ceiling")
            axes.grid(alpha=0.25)
            axes.tick_params(axis="y", length=0)
        panels[0].set_yticks(range(len(rows)), labels(row.label for row in rows))
        panels[0].set_ylim(len(rows) - 0.5, -0.5)


def draw_trade_off(card: SuiteScores, rows: list[Row], path: Path) -> None:
    """Draw the worst case against the nominal score, if any of the rows has one."""
    column, ceiling = lowest_column(card), None if card.quick else card.worst_case_ceiling
    if points := {row.label: (row.figures["nominal"], row.figures[column]) for row in rows if column in row.figures}:
        scatter(
            path, title(card), points, "Nominal score: a true forecast, in random order", column.capitalize(), ceiling
        )
