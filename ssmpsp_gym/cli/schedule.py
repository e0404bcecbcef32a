"""ssmpsp schedule"""

from pathlib import Path
from typing import Annotated

import typer

from ssmpsp_gym.cli import hour_output as shared
from ssmpsp_gym.cli.output import JsonFlag, OverwriteFlag, ScenarioOutputOption, check_targets
from ssmpsp_gym.readers.flights.schedule import COLUMN_KINDS
from ssmpsp_gym.scenarios.schedule import scenario_from_schedule


def command(
    flights: Annotated[Path, typer.Argument(help="A CSV or xlsx file of departure times and seats, zipped or not.")],
    start: shared.StartOption = None,
    date: shared.DateOption = None,
    carrier: Annotated[str | None, typer.Option(help="Keep this carrier's flights.")] = None,
    origin: shared.OriginOption = None,
    skip_cancelled: Annotated[
        bool, typer.Option("--skip-cancelled/--keep-cancelled", help="Whether cancelled flights count.")
    ] = True,
    base: shared.BaseOption = "paper-6",
    load_factor: Annotated[float, typer.Option(help="The share of seats taken.")] = 0.8,
    earliest: Annotated[float, typer.Option(help="Minutes before departure when arrivals begin.")] = 120,
    latest: Annotated[float, typer.Option(help="Minutes before departure when they end.")] = 40,
    fill_seats: Annotated[
        float | None, typer.Option(help="Seats for flights that list none. Default: a median.")
    ] = None,
    stages: shared.StagesOption = None,
    column: Annotated[list[str] | None, typer.Option(help=shared.column_help(COLUMN_KINDS))] = None,
    day_first: shared.DayFirstFlag = None,
    encoding: shared.EncodingOption = None,
    output: ScenarioOutputOption = None,
    plot: shared.PlotOption = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Turn a flight schedule into the scenario of one hour."""
    check_targets(output, plot, overwrite)
    hour = scenario_from_schedule(
        flights, base=base, start=start, date=date, carrier=carrier, origin=origin, load_factor=load_factor,
        earliest=earliest, latest=latest, fill_seats=fill_seats, stages=stages, columns=shared.named_columns(column),
        day_first=day_first, encoding=encoding, skip_cancelled=skip_cancelled,
    )  # fmt: skip
    shared.report(hour, {"flights": hour.flights, "missing_seats": hour.missing_seats}, output, plot, as_json)
