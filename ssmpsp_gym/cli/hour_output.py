"""What `schedule` and `counts` share: their options, and how they show an hour and the reading of its file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ssmpsp_gym.cli.output import emit, say
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.readers.tables.reading import Reading
from ssmpsp_gym.readers.tables.sheets import listing
from ssmpsp_gym.scenarios.hours import Hour
from ssmpsp_gym.scenarios.loading import save_scenario

StartOption = Annotated[str | None, typer.Option(help="The hour's start, HH:MM. Default: the busiest.")]
DateOption = Annotated[str | None, typer.Option(help="The day, YYYY-MM-DD. Default: the busiest hour's.")]
OriginOption = Annotated[str | None, typer.Option(help="Keep this airport's rows, or with 'all' every row.")]
BaseOption = Annotated[str, typer.Option(help="The scenario that gives risk, classes and capacities.")]
StagesOption = Annotated[int | None, typer.Option(help="Default: 3600, or more if arrivals need it.")]
DayFirstFlag = Annotated[bool | None, typer.Option("--day-first/--month-first", help="How to read 07/10/2013.")]
EncodingOption = Annotated[str | None, typer.Option(help="For a code page other than Windows-1252.")]
PlotOption = Annotated[Path | None, typer.Option(help="Draw the day in this PNG, PDF or SVG file.")]

_BAR_WIDTH = 24
_MOST_UNUSED = 40


def column_help(kinds: tuple[str, ...]) -> str:
    """Describe `--column`."""
    return f"Name a column as KIND=NAME, or KIND=none if there is none. Kinds: {', '.join(kinds)}."


def named_columns(values: list[str] | None) -> dict[str, str]:
    """Read the values of `--column`."""
    pairs = [text.partition("=") for text in values or []]
    if not all(equals for _, equals, _ in pairs):
        raise InputError("--column takes KIND=NAME, such as time=Abflug")
    return {kind: name for kind, _, name in pairs}


def _reading_tables(reading: Reading) -> list[Table]:
    columns = [[kind.replace("_", " "), name] for kind, name in reading.columns.items()]
    unused = f"Not used: {listing(list(map(repr, reading.unused)), _MOST_UNUSED)}." if reading.unused else ""
    rows = [["kept", f"{reading.kept:,}"], *([f"left out: {why}", f"{n:,}"] for why, n in reading.left_out.items())]
    return [
        Table("Columns", ["taken for", "column"], columns, unused, labels=2),
        Table(f"{reading.rows:,} rows", ["", "rows"], rows, " ".join(reading.notes)),
    ]


def report(hour: Hour, extra: dict[str, Any], output: Path | None, plot: Path | None, as_json: bool) -> None:
    """Write the files that were asked for, and print the reading and the hour."""
    if plot:
        from ssmpsp_gym.scenarios.day_plot import draw_day

        draw_day(hour, plot)
        say(f"Wrote {plot}")
    if output:
        save_scenario(hour.scenario, output, overwrite=True)
        say(f"Wrote {output}")

    stages = hour.scenario.stages
    content = {
        "start": hour.start,
        "date": hour.date and hour.date.isoformat(),
        "expected_passengers": round(hour.expected_passengers, 6),
        "stages": stages,
        **extra,
        "reading": hour.reading,
    }
    hourly = hour.arrivals_per_minute.reshape(-1, 60).sum(axis=1)[:24]
    bars = [
        [f"{index:02}:00", "#" * round(_BAR_WIDTH * arrivals / hourly.max()), f"{arrivals:,.0f}"]
        for index, arrivals in enumerate(hourly.tolist())
        if arrivals > 0
    ]
    note = (
        f"{hour.scenario.description}: {hour.expected_passengers:,.2f} expected passengers, in "
        f"{stages:,} stages of {3600 / stages:.3g} s."
    )
    day = Table("Expected arrivals through the day", ["hour", "", "passengers"], bars, note, labels=2)
    emit(as_json, content, [*_reading_tables(hour.reading), day])
