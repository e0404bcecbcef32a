"""A scorecard as tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.statistics import Estimate
from ssmpsp_gym.benchmark.suite.comparing import can_be_paired, differences
from ssmpsp_gym.benchmark.suite.scores import WORST_CASE, SuiteScores
from ssmpsp_gym.benchmark.suite.tracks.conditions import BLIND_INCREASING
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.errors import InputError, check_name

QUICK_LOWEST = "quick lowest"
_DIGITS = 3


class Row(NamedTuple):
    """A policy's figure in each column that it has, and its lowest case in each track."""

    name: str
    kind: str
    seeds: int
    is_stored: bool
    figures: dict[str, Estimate]
    lowest: dict[str, Estimate]
    lowest_in: str

    @property
    def label(self) -> str:
        """Its name, with the number of training seeds if it is their mean."""
        return f"{self.name} ({self.seeds} seeds)" if self.seeds > 1 else self.name

    def shown(self, column: str) -> float:
        """Return a figure as it is printed, or -1 if there is none."""
        return round(self.figures[column].value, _DIGITS) if column in self.figures else -1


def lowest_column(card: SuiteScores) -> str:
    """Return the heading of a policy's lowest score. A weak search finds no worst case."""
    return QUICK_LOWEST if card.quick else WORST_CASE


def _row(card: SuiteScores, name: str) -> Row:
    worst, tracks = card.worst_case(name), card.policies[name]
    lowest = {track: Estimate(each.lowest, each.lowest_half_width) for track, each in tracks.items()}
    figures = {lowest_column(card): Estimate(worst.score, worst.half_width)} if worst else {}
    for track, each in tracks.items():
        is_lowest = card.tracks[track].is_judged_by_lowest
        figures[track] = lowest[track] if is_lowest else Estimate(each.mean, each.mean_half_width)
    lowest_in, seeds = f"{worst.case} ({worst.track})" if worst else "", len(card.seeds_of(name))
    return Row(name, card.kinds.get(name, "-"), seeds, name in card.stored, figures, lowest, lowest_in)


def ranked_rows(card: SuiteScores) -> list[Row]:
    """Return the rows that were played and then the stored ones: from the best worst case down, or else by name."""
    rows = [_row(card, name) for name in card.over_seeds().policies]
    return sorted(rows, key=lambda row: (row.is_stored, -row.figures.get(WORST_CASE, (0,))[0], row.name))


def chosen_rows(card: SuiteScores, names: str | Sequence[str] | None = None) -> list[Row]:
    """Return the rows named, or else those that were played, SSAH, and the best stored policy of each column."""
    if names is not None:
        if not (listed := [names] if isinstance(names, str) else list(names)):
            raise InputError("rows is an empty list; name at least one policy, or give None")
        return [_row(card, check_name("policy", name, card.policies)) for name in listed]
    rows = ranked_rows(card)
    stored, ranked = [row for row in rows if row.is_stored], set(columns_of(card, rows)) - {QUICK_LOWEST}
    # Of those that print alike, SSAH is preferred, and then the better worst case.
    best = {max(stored, key=lambda row: (row.shown(each), row.name == "ssah")).name for each in ranked if stored}
    return [row for row in rows if not row.is_stored or row.name in {"ssah", *best}]


def title(card: SuiteScores) -> str:
    """Return what was played."""
    marks = [mark for mark, applies in (("quick", card.quick), ("validation", card.validation)) if applies]
    marked = f" ({', '.join(marks)})" if marks else ""
    return f"Suite {card.suite_version}{marked} on {card.scenario}"


def columns_of(card: SuiteScores, rows: list[Row]) -> list[str]:
    """Return the columns that any of the rows has."""
    return [column for column in (lowest_column(card), *card.tracks) if any(column in row.figures for row in rows)]


def _marked(card: SuiteScores, row: Row) -> str:
    return f"{row.label} *" if card.stored and not row.is_stored else row.label


def _meaning(card: SuiteScores, columns: list[str]) -> str:
    """Say what the columns hold."""
    lowest = [track for track in columns if track in card.tracks and card.tracks[track].is_judged_by_lowest]
    text = "A track shows the mean of its cases" + "".join(f", but {track} its lowest" for track in lowest) + "."
    if (column := lowest_column(card)) in columns:
        text += f" The {column} is the lowest case in the first {len(card.worst_case_tracks)} tracks."
    return text


def _verdicts(card: SuiteScores) -> list[str]:
    """Compare each policy that was played with the leader: in the worst case, or without one in each track."""
    rows, verdicts = ranked_rows(card), []
    for row in (row for row in rows if not row.is_stored and not card.quick and can_be_paired(card)):
        for column in [WORST_CASE] if WORST_CASE in row.figures else row.figures:
            rivals = [each for each in rows if each is not row and column in each.figures]
            if rivals:
                leader = max(rivals, key=lambda each: (each.is_stored, each.figures[column].value)).name
                gap, half_width = difference = differences(card, row.name, leader)[column]
                is_clear = abs(gap) > (half_width or 0)
                verdict = "cannot be told from" if not is_clear else "is ahead of" if gap > 0 else "is behind"
                figure = cell(difference, _DIGITS, "+")
                verdicts.append(f"{row.name} {verdict} the leader, {leader}, in {column}: {figure}.")
    return verdicts


def _remarks(card: SuiteScores, rows: list[Row]) -> list[str]:
    """Return what both printed tables say of the worst case and of the policies that were played."""
    played = [row for row in rows if not row.is_stored]
    remarks = ["* Played now."] if card.stored and played else []
    if card.worst_case_ceiling and any(WORST_CASE in row.figures for row in rows):
        remarks.append(f"No policy's true worst case is much above {card.worst_case_ceiling:.3f}.")
    remarks += [f"{row.name} is lowest in {row.lowest_in}." for row in played if row.lowest_in]
    return [*remarks, *card.notes]


def paper_table(card: SuiteScores, rows: list[Row]) -> Table:
    """Return every figure of some rows with its interval. Each column's best is bold."""
    columns = columns_of(card, rows)
    bold = frozenset(
        (place, index)
        for index, column in enumerate(columns, 1)
        for place, row in enumerate(rows)
        if column != QUICK_LOWEST and row.shown(column) == max(other.shown(column) for other in rows)
    )
    cells = [[row.label, *(cell(row.figures.get(column), _DIGITS) for column in columns)] for row in rows]
    note = f"Shares of the hindsight gain, with 95% intervals. {_meaning(card, columns)}"
    if any(row.seeds > 1 for row in rows):
        note += " The interval of a mean over training seeds includes their spread."
    return Table(title(card), ["policy", *columns], cells, note, bold=bold)


def brief_table(card: SuiteScores) -> Table:
    """Return the usual rows in a table that fits a screen, as only the worst case has its interval."""
    rows = chosen_rows(card)
    table, columns = paper_table(card, rows), columns_of(card, rows)

    def figure(row: Row, column: str) -> str:
        estimate = row.figures.get(column)
        return cell(Estimate(estimate.value, None) if estimate and column in card.tracks else estimate, _DIGITS)

    notes = [*_verdicts(card), _meaning(card, columns), *_remarks(card, rows), "--all or to_text(all=True) shows more."]
    cells = [[_marked(card, row), *(figure(row, column) for column in columns)] for row in rows]
    return replace(table, rows=cells, note=" ".join(notes))


def whole_tables(card: SuiteScores) -> list[Table]:
    """Return every policy's kind and figures, and then its lowest case in each track."""
    rows = ranked_rows(card)
    table, tracks = paper_table(card, rows), [column for column in columns_of(card, rows) if column in card.tracks]
    notes = [*_verdicts(card), table.note]
    notes += [f"A score in {name} is {track.measure}." for name, track in card.tracks.items() if track.measure]
    if any(row.is_stored and row.lowest.keys() < set(tracks) for row in rows):
        notes.append("A stored row has a dash if the policy cannot be built for every unseen airport.")
    ceiling = ""
    if card.increasing_ceiling and "orders" in tracks:
        ceiling = (
            f"Orders: no policy scores much above {card.increasing_ceiling:.3f} in {BLIND_INCREASING}, which is "
            "increasing order with the passengers packed into the first stages."
        )
    figures = [[_marked(card, row), row.kind, *cells[1:]] for row, cells in zip(rows, table.rows, strict=True)]
    lowest = [[_marked(card, row), *(cell(row.lowest.get(each), _DIGITS) for each in tracks)] for row in rows]
    return [
        Table(table.title, ["policy", "kind", *table.header[1:]], figures, " ".join(notes + _remarks(card, rows)), 2),
        Table(f"{table.title}, each track's lowest case", ["policy", *tracks], lowest, ceiling),
    ]
