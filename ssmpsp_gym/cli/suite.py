"""ssmpsp suite"""

from pathlib import Path
from typing import Annotated

import typer

from ssmpsp_gym.cli.output import (
    JsonFlag,
    OverwriteFlag,
    RayOption,
    ScenarioArgument,
    WorkersOption,
    comma_list,
    emit,
    say,
)
from ssmpsp_gym.cli.policy_options import POLICY_HELP, DeterministicFlag, EnvOption, SkipEmptyFlag, named_policies
from ssmpsp_gym.display.progress import progress_bar
from ssmpsp_gym.scenarios.loading import load_scenario

_TRACKS_HELP = "Play only some tracks, named as the table's columns are, such as orders,search."
_OUTPUT_HELP = "Write JSON, tables and pictures to this folder. After an interruption, the same command goes on."


def command(
    scenario: ScenarioArgument = "paper-6",
    policy: Annotated[list[str] | None, typer.Option("--policy", "-p", help=POLICY_HELP)] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A smaller suite, for work in progress.")] = False,
    tracks: Annotated[list[str] | None, typer.Option(help=_TRACKS_HELP)] = None,
    suite_version: Annotated[int | None, typer.Option(help="Refuse to play any other version of the suite.")] = None,
    validation: Annotated[bool, typer.Option("--validation", help="Other seeds and airports, to tune on.")] = False,
    show_all: Annotated[bool, typer.Option("--all", help="Show every policy, interval and lowest case.")] = False,
    env: EnvOption = None,
    skip_empty: SkipEmptyFlag = True,
    deterministic: DeterministicFlag = True,
    workers: WorkersOption = 1,
    ray: RayOption = None,
    output: Annotated[Path | None, typer.Option(help=_OUTPUT_HELP)] = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Score policies under wrong forecasts, hostile orders, both, decoys and unseen airports."""
    from ssmpsp_gym.benchmark.suite.report import brief_table, whole_tables
    from ssmpsp_gym.benchmark.suite.run import UnsavedError, run_suite
    from ssmpsp_gym.benchmark.suite.scorecard import Scorecard

    def print_card(card: Scorecard) -> None:
        emit(as_json, card, whole_tables(card) if show_all else [brief_table(card)])

    loaded = load_scenario(scenario)
    policies = named_policies(policy or [], env, loaded)
    try:
        with progress_bar("Playing the suite") as progress:
            card = run_suite(
                policies,
                loaded,
                quick,
                skip_empty=skip_empty,
                progress=progress,
                deterministic=deterministic,
                version=suite_version,
                tracks=comma_list(tracks) if tracks else None,
                workers=workers,
                ray=ray,
                validation=validation,
                output=output,
                overwrite=overwrite,
            )
    except UnsavedError as error:  # a full disk must not cost the table too
        print_card(error.card)
        raise
    if output:
        say(f"Wrote {output}")
    print_card(card)
