"""A scorecard as tables and as a picture."""

from pathlib import Path
from typing import NamedTuple

from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.statistics import Estimate
from ssmpsp_gym.benchmark.suite.scores import SuiteScores
from ssmpsp_gym.benchmark.suite.tracks.conditions import BLIND_INCREASING
from ssmpsp_gym.display.formats import Table

WORST_CASE = "worst case"
_DIGITS = 3


class Row(NamedTuple):
    """A policy, or the mean of its training seeds. `means` has the worst case too, if all its tracks were played."""

    name: str
    kind: str
    seeds: int
    is_stored: bool
    means: dict[str, Estimate]
    lowest: dict[str, Estimate]
    lowest_in: str

    def shown(self, column: str) -> float:
        """Return a mean as it is printed, or -1 if there is none."""
        return round(self.means[column].value, _DIGITS) if column in self.means else -1


def ranked_rows(card: SuiteScores) -> list[Row]:
    """Return the rows that were played, and then the stored ones from the best worst case down."""
    merged, rows = card.over_seeds(), []
    for name, tracks in merged.policies.items():
        worst, seeds = merged.worst_case(name), len(merged.training_seeds.get(name, [name]))
        means = {WORST_CASE: Estimate(worst.score, worst.half_width)} if worst else {}
        means |= {track: Estimate(each.mean, each.mean_half_width) for track, each in tracks.items()}
        lowest = {track: Estimate(each.lowest, each.lowest_half_width) for track, each in tracks.items()}
        lowest_in = f"{worst.case} ({worst.track})" if worst else ""
        rows.append(Row(name, merged.kinds.get(name, "-"), seeds, name in merged.stored, means, lowest, lowest_in))
    return sorted(rows, key=lambda row: (row.is_stored, -row.means.get(WORST_CASE, (0,))[0]))


def _title(card: SuiteScores) -> str:
    marks = [mark for mark, applies in (("quick", card.quick), ("validation", card.validation)) if applies]
    marked = f" ({', '.join(marks)})" if marks else ""
    return f"Suite {card.suite_version}{marked} on {card.scenario}"


def _label(card: SuiteScores, row: Row) -> str:
    label = f"{row.name} ({row.seeds} seeds)" if row.seeds > 1 else row.name
    return f"{label} *" if card.stored and not row.is_stored else label


def _columns(card: SuiteScores, rows: list[Row]) -> list[str]:
    columns = (WORST_CASE, *card.tracks)
    return [column for column in columns if any(column in row.means for row in rows)]


def _remarks(card: SuiteScores, rows: list[Row]) -> list[str]:
    """Return what both the brief and the whole table say of the worst case and of the policies that were played."""
    played = [row for row in rows if not row.is_stored]
    remarks = ["* Played now."] if card.stored and played else []
    if card.worst_case_ceiling and any(row.lowest_in for row in rows):
        remarks.append(f"No policy's true worst case is much above {card.worst_case_ceiling:.3f}.")
    remarks += [f"{row.name} is lowest in {row.lowest_in}." for row in played if row.lowest_in]
    return [*remarks, *card.notes]


def brief_table(card: SuiteScores, with_advice: bool = True) -> Table:
    """Return the policies that were played, SSAH, and the best stored policy of each column, whose figure is bold."""
    rows = ranked_rows(card)
    columns, stored = _columns(card, rows), [row for row in rows if row.is_stored]
    # Of those that print alike, SSAH is preferred, and then the better worst case.
    best = {max(stored, key=lambda row: (row.shown(each), row.name == "ssah")).name for each in columns if stored}
    shown = [row for row in rows if not row.is_stored or row.name in {"ssah", *best}]

    def figure(row: Row, column: str) -> str:
        estimate = row.means.get(column)
        return cell(estimate if column == WORST_CASE or not estimate else Estimate(estimate.value, None), _DIGITS)

    notes = ["Each track's mean score."]
    if WORST_CASE in columns:
        notes.append(f"The worst case is the lowest case in the first {len(card.worst_case_tracks)}.")
    notes += _remarks(card, shown)
    if with_advice:
        notes.append("--all or to_text(all=True) shows more.")
    if with_advice and any(row.seeds > 1 for row in shown):
        notes.append("over_seeds() gives the seeds' means.")
    cells = [[_label(card, row), *(figure(row, column) for column in columns)] for row in shown]
    bold = frozenset(
        (place, index)
        for index, column in enumerate(columns, 1)
        for place, row in enumerate(shown)
        if row.shown(column) == max(other.shown(column) for other in shown)
    )
    return Table(_title(card), ["policy", *columns], cells, " ".join(notes), bold=bold)


def whole_tables(card: SuiteScores) -> list[Table]:
    """Return every policy's kind, worst case and mean in each track, and then its lowest case in each."""
    rows = ranked_rows(card)
    columns = _columns(card, rows)
    tracks = [column for column in columns if column != WORST_CASE]
    measures = "".join(f"; for {name}, {track.measure}" for name, track in card.tracks.items() if track.measure)
    notes = [f"Shares of the hindsight gain, with 95% intervals{measures}."]
    if any(row.seeds > 1 for row in rows):
        notes.append("A row of several training seeds is their mean, as over_seeds() gives it, with their spread.")
    if any(row.is_stored and row.means.keys() < set(columns) for row in rows):
        notes.append("A stored row has a dash if the policy cannot be built for every unseen airport.")
    ceiling = ""
    if card.increasing_ceiling and "orders" in tracks:
        ceiling = (
            f"Orders: no policy scores much above {card.increasing_ceiling:.3f} in {BLIND_INCREASING}, which is "
            "increasing order with the passengers packed into the first stages."
        )
    means = [[_label(card, row), row.kind, *(cell(row.means.get(each), _DIGITS) for each in columns)] for row in rows]
    lowest = [[_label(card, row), *(cell(row.lowest.get(each), _DIGITS) for each in tracks)] for row in rows]
    note = " ".join(notes + _remarks(card, rows))
    return [
        Table(f"{_title(card)}, each track's mean", ["policy", "kind", *columns], means, note, labels=2),
        Table(f"{_title(card)}, each track's lowest case", ["policy", *tracks], lowest, ceiling),
    ]


def draw(card: SuiteScores, path: Path) -> None:
    """Draw a panel for the worst case and for each track, with a line from each policy's lowest case to its mean."""
    from ssmpsp_gym.display.plotting import COLOURS, labels, saved_figure

    rows = ranked_rows(card)
    columns = _columns(card, rows) or list(card.tracks)
    with saved_figure(path, max(7, 2 + 1.5 * len(columns)), 1.3 + 0.28 * len(rows)) as figure:
        figure.suptitle(f"{labels([_title(card)], 100)[0]}: the mean (dot) and the lowest case (bar) of each track")
        (panels,) = figure.subplots(1, len(columns), sharey=True, squeeze=False)
        for axes, column in zip(panels, columns, strict=True):
            for place, row in enumerate(rows):
                if mean := row.means.get(column):
                    colour, lowest = COLOURS[bool(card.stored) and not row.is_stored], row.lowest.get(column, mean)
                    axes.plot([lowest.value, mean.value], [place, place], "-|", color=colour, markevery=[0])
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
