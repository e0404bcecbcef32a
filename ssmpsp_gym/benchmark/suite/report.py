"""A scorecard as tables and as a picture."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.statistics import Estimate, mean_over_runs
from ssmpsp_gym.benchmark.suite.scorecard import SuiteScores
from ssmpsp_gym.benchmark.suite.tracks.conditions import BLIND_INCREASING
from ssmpsp_gym.benchmark.suite.versions import tracks_of, worst_case_tracks
from ssmpsp_gym.display.formats import Table

WORST_CASE = "worst case"
_DIGITS = 3


class Row(NamedTuple):
    """A policy, or the mean of its training seeds. `means` has the worst case too, if all its tracks were played."""

    name: str
    seeds: int
    is_stored: bool
    means: dict[str, Estimate]
    lowest: dict[str, Estimate]


def _figures(card: SuiteScores, name: str) -> tuple[dict[str, Estimate], dict[str, Estimate]]:
    tracks, worst = card.policies[name], card.worst_case(name)
    means = {track: Estimate(each.mean, each.mean_half_width) for track, each in tracks.items()}
    lowest = {track: Estimate(each.lowest, each.lowest_half_width) for track, each in tracks.items()}
    return ({WORST_CASE: Estimate(worst.score, worst.half_width)} if worst else {}) | means, lowest


def _over_seeds(figures: tuple[dict[str, Estimate], ...]) -> dict[str, Estimate]:
    shared = [column for column in figures[0] if all(column in each for each in figures)]
    return {column: mean_over_runs([each[column] for each in figures]) for column in shared}


def ranked_rows(card: SuiteScores) -> list[Row]:
    """Return the rows that were played, and then the stored ones from the best worst case down.

    NAME, NAME@1, NAME@2 and so on are training seeds of one learner, and share a row.
    """
    groups, rows = defaultdict[tuple[str, bool], list[str]](list), []
    for name in card.policies:
        groups[re.sub(r"@\d+$", "", name), name in card.stored].append(name)
    for (learner, is_stored), names in groups.items():
        means, lowest = map(_over_seeds, zip(*(_figures(card, name) for name in names), strict=True))
        rows.append(Row(learner if len(names) > 1 else names[0], len(names), is_stored, means, lowest))
    return sorted(rows, key=lambda row: (row.is_stored, -row.means.get(WORST_CASE, (0,))[0]))


def _title(card: SuiteScores) -> str:
    return f"Suite {card.suite_version}{' (quick)' * card.quick} on {card.scenario}"


def _played(card: SuiteScores) -> list[str]:
    return [name for name in card.policies if name not in card.stored]


def _label(card: SuiteScores, row: Row) -> str:
    return row.name + f" ({row.seeds} seeds)" * (row.seeds > 1) + " *" * bool(card.stored and not row.is_stored)


def _columns(card: SuiteScores, rows: list[Row]) -> list[str]:
    columns = (WORST_CASE, *tracks_of(card.suite_version))
    return [column for column in columns if any(column in row.means for row in rows)]


def _measures(card: SuiteScores) -> str:
    others = [
        f"; for {name}, {track.measure}" for name, track in tracks_of(card.suite_version).items() if track.measure
    ]
    return f"Shares of the hindsight gain, with 95% intervals{''.join(others)}."


def _remarks(card: SuiteScores) -> list[str]:
    """Return what both the brief and the whole table say of the worst case and of the policies that were played."""
    remarks = []
    if card.worst_case_ceiling and any(map(card.worst_case, card.policies)):
        remarks.append(f"No policy's worst case can be much above {card.worst_case_ceiling:.3f}.")
    for name in _played(card):
        if worst := card.worst_case(name):
            remarks.append(f"{name} is lowest in {worst.case} ({worst.track}).")
    return [*remarks, *card.notes]


def brief_table(card: SuiteScores) -> Table:
    """Return the policies that were played, SSAH, and the best stored policy of each column."""
    rows = ranked_rows(card)
    columns, stored = _columns(card, rows), [row for row in rows if row.is_stored]
    # Of those that print alike, SSAH is preferred, and then the better worst case.
    best = {
        max(stored, key=lambda row: (round(row.means.get(column, (0,))[0], _DIGITS), row.name == "ssah")).name
        for column in columns
        if stored
    }
    shown = [row for row in rows if not row.is_stored or row.name in {"ssah", *best}]

    def figure(row: Row, column: str) -> str:
        estimate = row.means.get(column)
        return cell(estimate if column == WORST_CASE or not estimate else Estimate(estimate.value, None), _DIGITS)

    notes = ["Each track's mean score."]
    if WORST_CASE in columns:
        notes.append(f"The worst case is the lowest case in the first {len(worst_case_tracks(card.suite_version))}.")
    if stored and _played(card):
        notes.append("* Played now.")
    notes += [*_remarks(card), "--all, or to_text(all=True), gives every row and interval."]
    cells = [[_label(card, row), *(figure(row, column) for column in columns)] for row in shown]
    return Table(_title(card), ["policy", *columns], cells, " ".join(notes))


def whole_tables(card: SuiteScores) -> list[Table]:
    """Return every policy's worst case and mean in each track, and then its lowest case in each."""
    rows = ranked_rows(card)
    columns = _columns(card, rows)
    tracks = [column for column in columns if column != WORST_CASE]
    notes = [_measures(card)]
    if card.stored and _played(card):
        notes.append("* Played now; the others are stored.")
    if any(row.seeds > 1 for row in rows):
        notes.append("A row of several training seeds is their mean, and its interval includes their spread.")
    ceiling = ""
    if card.increasing_ceiling and "orders" in tracks:
        ceiling = (
            f"Orders: no policy scores much above {card.increasing_ceiling:.3f} in increasing order at times that "
            f"reveal nothing, as in the case {BLIND_INCREASING}."
        )
    means = [[_label(card, row), *(cell(row.means.get(each), _DIGITS) for each in columns)] for row in rows]
    lowest = [[_label(card, row), *(cell(row.lowest.get(each), _DIGITS) for each in tracks)] for row in rows]
    return [
        Table(f"{_title(card)}, each track's mean", ["policy", *columns], means, " ".join(notes + _remarks(card))),
        Table(f"{_title(card)}, each track's lowest case", ["policy", *tracks], lowest, ceiling),
    ]


def case_table(card: SuiteScores, names: list[str]) -> Table:
    """Return every case of some policies, but for the tracks that have too many."""
    scores: dict[tuple[str, str], dict[str, str]] = {}
    unlisted = [name for name, track in tracks_of(card.suite_version).items() if not track.lists_cases]
    for name in names:
        for track, played in card.policies[name].items():
            for label, case in played.cases.items() if track not in unlisted else ():
                scores.setdefault((track, label), {})[name] = cell(Estimate(case.score, case.half_width), _DIGITS)
    rows = [[*case, *(cells.get(name, "-") for name in names)] for case, cells in scores.items()]
    return Table(f"{_title(card)}, case by case", ["track", "case", *names], rows, _measures(card), labels=2)


def all_tables(card: SuiteScores) -> list[Table]:
    """Return the whole tables, and the cases of the policies that were played."""
    return [*whole_tables(card), *([case_table(card, _played(card))] if _played(card) else [])]


def draw(card: SuiteScores, path: Path) -> None:
    """Draw a panel for the worst case and for each track, with a line from each policy's lowest case to its mean."""
    from ssmpsp_gym.display.plotting import COLOURS, labels, saved_figure

    rows = ranked_rows(card)
    columns = _columns(card, rows) or list(tracks_of(card.suite_version))
    with saved_figure(path, max(7, 2 + 1.5 * len(columns)), 1.3 + 0.28 * len(rows)) as figure:
        figure.suptitle(f"{labels([_title(card)], 100)[0]}: the mean (dot) and the lowest case (bar) of each track")
        (panels,) = figure.subplots(1, len(columns), sharey=True, squeeze=False)
        for axes, column in zip(panels, columns, strict=True):
            for place, row in enumerate(rows):
                if mean := row.means.get(column):
                    colour, ends = (
                        COLOURS[bool(card.stored) and not row.is_stored],
                        [row.lowest.get(column, mean), mean],
                    )
                    axes.plot([end.value for end in ends], [place, place], "-|", color=colour, markevery=[0])
                    axes.plot(mean.value, place, "o", color=colour, markersize=5)
            axes.set_title(column)
            if column == WORST_CASE and card.worst_case_ceiling:
                axes.axvline(card.worst_case_ceiling, color=COLOURS[-1], linestyle=":", linewidth=1)
                axes.set_title(f"{column},\nand its ceiling")
            axes.grid(alpha=0.25)
            axes.tick_params(axis="y", length=0)
            axes.set_xlim(right=1 + 0.05 * (1 - min(axes.get_xlim()[0], 0.9)))
        panels[0].set_yticks(range(len(rows)), labels(row.name for row in rows))
        panels[0].set_ylim(len(rows) - 0.5, -0.5)
