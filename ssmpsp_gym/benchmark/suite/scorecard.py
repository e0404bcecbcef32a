"""`Scorecard`: the suite's scores as users get them, to print, to save and to load."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ssmpsp_gym.benchmark.suite import report, unfinished
from ssmpsp_gym.benchmark.suite.comparing import differences
from ssmpsp_gym.benchmark.suite.scores import SuiteScores
from ssmpsp_gym.display.formats import as_html, as_latex, as_markdown, as_text
from ssmpsp_gym.files import PathLike, record_file, staged_folder, user_path, write_atomically, write_json
from ssmpsp_gym.storage.scorecard import Track, read_scorecard

if TYPE_CHECKING:
    import pandas as pd

_RECORD, _BRIEF_WIDTH = "suite.json", 100
_CASE_COLUMNS = ("case", "score", "half_width", "episodes")


class Scorecard(SuiteScores):
    """Print it for a brief table. `policies[name][track]` has a `mean`, a `lowest` and the `cases`.

    A learner's plain name is the mean of its training seeds, which are NAME@0, NAME@1 and so on.
    """

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<Scorecard of {list(self.policies)} on {self.scenario}>"

    def _repr_html_(self) -> str:
        return as_html(report.brief_table(self))

    def to_text(self, all: bool = False) -> str:
        """Return the scorecard as plain text. A learner's training seeds share a row.

        Args:
            all: Whether to give every policy, interval and lowest case. Otherwise the table has the policies that were
                played, SSAH, and the best built-in policy of each track.

        Returns:
            The tables.
        """
        return as_text(report.whole_tables(self)) if all else as_text([report.brief_table(self)], _BRIEF_WIDTH)

    def to_frame(self, cases: bool = False) -> "pd.DataFrame":
        """Return the scorecard as a pandas frame. It has learners and their seeds, unless after `over_seeds()`.

        Args:
            cases: Whether to give a row to each case, and not to each track.

        Returns:
            `policy`, `track` and `stored`. Then `mean`, `lowest`, their `*_half_width` and `lowest_case`, or else
            `case`, `score`, `half_width` and `episodes`.
        """
        import pandas as pd

        def records(track: Track) -> list[dict[str, object]]:
            if cases:
                return [dict(zip(_CASE_COLUMNS, (label, *case), strict=False)) for label, case in track.cases.items()]
            return [{key: value for key, value in vars(track).items() if key != "cases"}]

        return pd.DataFrame(
            {"policy": name, "track": track, "stored": name in self.stored, **record}
            for name, row in self.policies.items()
            for track, played in row.items()
            for record in records(played)
        )

    def compare(self, policy: str, other: str) -> "pd.DataFrame":
        """Return one policy's figures less another's. The first is better where the difference exceeds the half-width.

        The 95% intervals are paired, as both met the same passengers, and include the spread of any training seeds.

        Args:
            policy: A name in `policies`.
            other: Another, such as that of a stored row.

        Returns:
            The columns `difference` and `half_width`, for "worst case" and for each track that both have played.

        Example:
            >>> from ssmpsp_gym.benchmark import run_suite
            >>> worst = run_suite().compare("booking-limits", "shielded:ssah").loc["worst case"]
            >>> bool(worst.difference > worst.half_width)
            True
        """
        import pandas as pd

        found = differences(self, policy, other)
        rows = pd.Index(list(found), name="quick suite: not for publication" if self.quick else None)
        return pd.DataFrame(list(found.values()), rows, ["difference", "half_width"])

    def save(self, folder: PathLike, rows: Sequence[str] | None = None, *, overwrite: bool = False) -> None:
        """Write every figure to suite.json, and some rows as a table and as pictures for a paper.

        The table is in suite.md and suite.tex. The picture `suite` has each track, and `trade-off` the worst case
        against the nominal score. Both are written as PNG and as PDF.

        Args:
            folder: A folder that is new or empty.
            rows: The names of the policies to show, in their order. By default, those of the printed table.
            overwrite: Whether to replace an earlier scorecard in it.
        """
        from ssmpsp_gym.benchmark.suite.pictures import draw_tracks, draw_trade_off

        table = report.paper_table(self, shown := report.chosen_rows(self, rows))
        with staged_folder(user_path(folder), overwrite, [unfinished.FILE, "trade-off.p[nd][gf]"]) as scratch:
            write_json(scratch / _RECORD, self.to_dict())
            write_atomically(
                scratch / "suite.md", as_markdown(replace(table, note=" ".join([table.note, *self.notes])))
            )
            write_atomically(scratch / "suite.tex", as_latex(table))
            for suffix in ("png", "pdf"):
                draw_tracks(self, shown, scratch / f"suite.{suffix}")
                draw_trade_off(self, shown, scratch / f"trade-off.{suffix}")

    @classmethod
    def load(cls, path: PathLike) -> "Scorecard":
        """Read a saved scorecard, of any version of the suite. One with a missing case or a NaN is refused.

        Args:
            path: A folder that `save` wrote, or its suite.json.

        Returns:
            The scorecard.
        """
        return cls(**vars(read_scorecard(record_file(path, _RECORD))))._completed()
