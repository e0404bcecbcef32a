"""ssmpsp counts"""

from pathlib import Path
from typing import Annotated

import typer

from ssmpsp_gym.cli import hour_output as shared
from ssmpsp_gym.cli.output import JsonFlag, OverwriteFlag, ScenarioOutputOption, check_targets
from ssmpsp_gym.readers.counts.checkpoints import COLUMN_KINDS
from ssmpsp_gym.scenarios.counts import scenario_from_counts


def command(
    file: Annotated[Path, typer.Argument(help="A CSV or xlsx file of dates, times and passengers, zipped or not.")],
    start: shared.StartOption = None,
    date: shared.DateOption = None,
    checkpoint: Annotated[
        list[str] | None, typer.Option(help="Count this one; repeat it for more. Default: all.")
    ] = None,
    origin: shared.OriginOption = None,
    demand_factors: Annotated[
        bool, typer.Option("--demand-factors", help="Make the same hour on each of the file's days a demand factor.")
    ] = False,
    base: shared.BaseOption = "paper-6",
    stages: shared.StagesOption = None,
    column: Annotated[list[str] | None, typer.Option(help=shared.column_help(COLUMN_KINDS))] = None,
    day_first: shared.DayFirstFlag = None,
    encoding: shared.EncodingOption = None,
    output: ScenarioOutputOption = None,
    plot: shared.PlotOption = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Turn passenger counts at checkpoints into the scenario of one hour."""
    check_targets(output, plot, overwrite)
    hour = scenario_from_counts(
        file, base=base, start=start, date=date, checkpoints=checkpoint or (), origin=origin,
        demand_factors=demand_factors, stages=stages, columns=shared.named_columns(column), day_first=day_first,
        encoding=encoding,
    )  # fmt: skip
    shared.report(hour, {"demand_factors": hour.scenario.demand_factors}, output, plot, as_json)
