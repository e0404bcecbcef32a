"""`Scorecard`: the suite's scores as users get them, to print, to save and to load."""

from typing import TYPE_CHECKING

from ssmpsp_gym.benchmark.suite import report, unfinished
from ssmpsp_gym.benchmark.suite.scores import SuiteScores
from ssmpsp_gym.display.formats import as_html, as_latex, as_markdown, as_text
from ssmpsp_gym.files import PathLike, record_file, staged_folder, user_path, write_atomically, write_json
from ssmpsp_gym.storage.scorecard import Track, read_scorecard

if TYPE_CHECKING:
    import pandas as pd

_RECORD, _BRIEF_WIDTH = "suite.json", 100


class Scorecard(SuiteScores):
    """Print it for a brief table. `policies[name][track]` has a `mean`, a `lowest` and the `cases`.

    There, a learner's plain name is its training seed 0. `over_seeds()` gives the means that the tables show.
    """

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<Scorecard of {list(self.policies)} on {self.scenario}>"

    def _repr_html_(self) -> str:
        return as_html(report.brief_table(self))

    def to_text(self, all: bool = False) -> str:
        """Return the scorecard as plain text. The training seeds NAME, NAME@1, NAME@2 and so on share a row.

        Args:
            all: Whether to give every policy, interval and lowest case. Otherwise the table has the policies that were
                played, SSAH, and the best built-in policy of each track.

        Returns:
            The tables.
        """
        return as_text(report.whole_tables(self)) if all else as_text([report.brief_table(self)], _BRIEF_WIDTH)

    def to_frame(self, cases: bool = False) -> "pd.DataFrame":
        """Return the scorecard as a pandas frame. Each training seed has rows of its own, unless after `over_seeds()`.

        Args:
            cases: Whether to give a row to each case, and not to each track.

        Returns:
            `policy`, `track` and `stored`. Then `mean`, `lowest`, their `*_half_width` and `lowest_case`, or else
            `case`, `score`, `half_width` and `episodes`.
        """
        import pandas as pd

        def records(track: Track) -> list[dict[str, object]]:
            if cases:
                return [{"case": label, **case._asdict()} for label, case in track.cases.items()]
            return [{key: value for key, value in vars(track).items() if key != "cases"}]

        return pd.DataFrame(
            {"policy": name, "track": track, "stored": name in self.stored, **record}
            for name, row in self.policies.items()
            for track, played in row.items()
            for record in records(played)
        )

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write every figure to suite.json, the brief table to suite.md and suite.tex, and a picture to suite.png.

        Args:
            folder: A folder that is new or empty.
            overwrite: Whether to replace an earlier scorecard in it.
        """
        table = report.brief_table(self, with_advice=False)
        with staged_folder(user_path(folder), overwrite, outdated=[unfinished.FILE]) as scratch:
            write_json(scratch / _RECORD, self.to_dict())
            write_atomically(scratch / "suite.md", as_markdown(table))
            write_atomically(scratch / "suite.tex", as_latex(table))
            report.draw(self, scratch / "suite.png")

    @classmethod
    def load(cls, path: PathLike) -> "Scorecard":
        """Read a saved scorecard, of any version of the suite. One with a missing case or a NaN is refused.

        Args:
            path: A folder that `save` wrote, or its suite.json.

        Returns:
            The scorecard.
        """
        return cls(**vars(read_scorecard(record_file(path, _RECORD))))
