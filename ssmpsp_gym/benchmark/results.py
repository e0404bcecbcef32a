"""`Results`, which `evaluate` returns: the figures of `scores.py`, with tables and a pandas frame to show them."""

import math
from typing import TYPE_CHECKING, Any

from ssmpsp_gym.benchmark.decoys import DecoyOutcome
from ssmpsp_gym.benchmark.played import Played
from ssmpsp_gym.benchmark.reports.saved import RECORD
from ssmpsp_gym.benchmark.reports.tables import result_tables
from ssmpsp_gym.benchmark.sample import Totals
from ssmpsp_gym.benchmark.scores import Row, Scores
from ssmpsp_gym.benchmark.statistics import Estimate
from ssmpsp_gym.display.formats import as_html, as_text
from ssmpsp_gym.files import PathLike, record_file
from ssmpsp_gym.scenarios.loading import load_scenario
from ssmpsp_gym.storage.results import read_results

if TYPE_CHECKING:
    import pandas as pd


class Results(Scores):
    """Print it for the tables, or ask for a `row`. `played[policy][order]` holds every episode."""

    def __str__(self) -> str:
        return as_text(result_tables(self, brief=True))

    def __repr__(self) -> str:
        return f"<Results of {self.policies} on {self.episodes} episodes of {self.scenario.name}>"

    def _repr_html_(self) -> str:
        return "".join(map(as_html, result_tables(self, brief=True)))

    def to_frame(self) -> "pd.DataFrame":
        """Return `rows()` as a pandas frame.

        Returns:
            A row for each policy and order. Each figure has a column, and its interval another that ends in
            `_half_width`; NaN where it does not exist. `riskiest_in_top_class` is numbered by fifth, from 1.
        """
        import pandas as pd

        return pd.DataFrame(map(_flattened, self.rows()))


def _flattened(row: Row) -> dict[str, Any]:
    figures = vars(row).copy()
    record = {name: figures.pop(name) for name in ("policy", "order", "masked_actions")}
    fifths = enumerate(figures.pop("riskiest_in_top_class"), 1)
    for name, figure in (figures | {f"riskiest_in_top_class_{fifth}": share for fifth, share in fifths}).items():
        record[name], record[f"{name}_half_width"] = (
            math.nan if each is None else each for each in figure or (None, None)
        )
    return record


def load_results(path: PathLike) -> Results:
    """Read saved results.

    Args:
        path: A folder that `save_results` wrote, or its results.json.

    Returns:
        The results, with every episode.
    """
    stored = read_results(record_file(path, RECORD))
    converted: dict[str, Any] = {
        "scenario": load_scenario(stored.scenario),
        "planned_for": stored.planned_for and load_scenario(stored.planned_for),
        "played": {name: {order: Played(*each) for order, each in row.items()} for name, row in stored.played.items()},
        "own_totals": {order: Totals(*each) for order, each in stored.own_totals.items()},
        "decoys": {
            name: [DecoyOutcome(*each[:2], *(figure and Estimate(*figure) for figure in each[2:])) for each in row]
            for name, row in stored.decoys.items()
        },
    }
    return Results(**dict(stored) | converted)
