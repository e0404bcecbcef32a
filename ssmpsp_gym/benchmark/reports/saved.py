"""Results on disk: a versioned record, a row for each episode, tables and figures."""

import csv
import dataclasses
import io
from pathlib import Path
from typing import Any

from ssmpsp_gym.benchmark.reports.tables import result_tables
from ssmpsp_gym.benchmark.sample import Totals
from ssmpsp_gym.benchmark.scores import Scores
from ssmpsp_gym.display.formats import as_latex, as_markdown, spreadsheet_text
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.files import PathLike, file_name, staged_folder, user_path, write_atomically, write_json
from ssmpsp_gym.readers.risks.lists import risks_as_csv
from ssmpsp_gym.storage.results import RESULTS

RECORD = "results.json"


def summary(results: Scores) -> dict[str, Any]:
    """Return the settings and the summary rows, without the episodes."""
    bulky = {*Totals._fields, "own_totals", "played", "worst_found", "replayed"}
    settings = {f.name: getattr(results, f.name) for f in dataclasses.fields(results) if f.name not in bulky}
    described = {"episodes": results.episodes, "orders": results.orders, "rows": results.rows()}
    return to_plain({"version": RESULTS.version, "env": "SSMPSP-v0"} | settings | described)


def save_results(results: Scores, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write results.json, episodes.csv, table.md, table.tex, the figures, and any worst-found orders.

    Args:
        results: What `evaluate` returned.
        folder: A folder that is new or empty.
        overwrite: Whether to replace earlier results in it.
    """
    with staged_folder(user_path(folder), overwrite, outdated=["trade-off.png", "worst-found-*.csv"]) as scratch:
        _write(results, scratch)


def _write(results: Scores, folder: Path) -> None:
    from ssmpsp_gym.benchmark.reports import figures

    write_json(folder / RECORD, summary(results) | to_plain(results))
    # The mark makes spreadsheets read names as UTF-8.
    write_atomically(folder / "episodes.csv", "\ufeff" + _episodes_csv(results))
    tables = result_tables(results)
    write_atomically(folder / "table.md", "\n".join(map(as_markdown, tables)))
    write_atomically(folder / "table.tex", "\n".join(map(as_latex, tables)))
    figures.scores(results, folder / "scores.png")
    figures.riskiest(results, folder / "riskiest.png")
    if len(results.orders) > 1:
        figures.trade_off(results, folder / "trade-off.png")
    for number, (policy, risks) in enumerate(results.worst_found.items(), 1):
        write_atomically(folder / f"worst-found-{number}-{file_name(policy)}.csv", risks_as_csv(risks))


def _episodes_csv(results: Scores) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["policy", "order", "seed", *Totals._fields, "gain", "total_security", "z", "masked_actions"])
    seeds = range(results.seed, results.seed + results.episodes)
    for policy, orders in results.played.items():
        for order, played in orders.items():
            columns = [
                *results.totals(order),
                played.gain,
                results.total_security(policy, order),
                results.z(policy, order),
            ]
            names = [spreadsheet_text(policy), spreadsheet_text(order)]
            values = (column.tolist() for column in [*columns, played.masked_actions])
            writer.writerows([*names, *row] for row in zip(seeds, *values, strict=True))
    return text.getvalue()
