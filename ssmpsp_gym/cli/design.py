"""ssmpsp design"""

from pathlib import Path
from typing import Annotated

import typer

from ssmpsp_gym.cli.output import (
    JsonFlag,
    OverwriteFlag,
    ScenarioArgument,
    ScenarioOutputOption,
    check_targets,
    emit,
    say,
)
from ssmpsp_gym.display.progress import progress_bar
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.scenarios.loading import load_scenario, save_scenario


def _price_list(offers: list[str]) -> tuple[dict[str, float], dict[str, int]]:
    costs, sizes = {}, {}
    for offer in offers:
        device, _, terms = offer.rpartition("=")
        cost, has_size, size = terms.partition(":")
        if device in costs:
            raise InputError(f"--cost names {device} twice")
        try:
            if not device:
                raise ValueError
            costs[device], sizes[device] = float(cost), int(size) if has_size else 1
        except ValueError:
            raise InputError(
                f"--cost takes DEVICE=COST or DEVICE=COST:PLACES, such as D2=170000:150, not {offer!r}"
            ) from None
    return costs, sizes


def command(
    cost: Annotated[
        list[str],
        typer.Option(metavar="DEVICE=COST[:PLACES]", help="A unit's cost, and its places (1). Repeat for each device."),
    ],
    budget: Annotated[float, typer.Option(help="The most to spend.")],
    scenario: ScenarioArgument = "paper-6",
    keep_owned: Annotated[
        bool, typer.Option("--keep-owned", help="Add to the scenario's places. Otherwise those with a cost start at 0.")
    ] = False,
    output: ScenarioOutputOption = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw security against budget in this PNG, PDF or SVG file.")
    ] = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Choose which devices to buy for a budget."""
    from ssmpsp_gym.baselines.purchases.design import DesignSearch
    from ssmpsp_gym.baselines.purchases.price_list import PriceList
    from ssmpsp_gym.experiments.appraisal import Appraisal

    check_targets(output, plot, overwrite)
    price_list = PriceList.of(load_scenario(scenario), *_price_list(cost), keep_owned)
    with progress_bar("Comparing purchases"):
        appraisal = Appraisal.of(DesignSearch(price_list, budget))
    try:
        if output:
            save_scenario(appraisal.design.scenario, output, overwrite=True)
            say(f"Wrote {output}")
        if plot:
            with progress_bar("Drawing"):
                appraisal.draw(plot)
            say(f"Wrote {plot}")
    finally:  # a full disk must not cost the tables too
        emit(as_json, appraisal, appraisal.tables())
