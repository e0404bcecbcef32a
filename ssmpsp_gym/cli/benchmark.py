"""ssmpsp benchmark"""

from pathlib import Path
from typing import Annotated

import typer

from ssmpsp_gym.cli.output import (
    ConditionsOption,
    JsonFlag,
    OverwriteFlag,
    RayOption,
    ReplayOption,
    ScenarioArgument,
    SeedOption,
    WorkersOption,
    comma_list,
    emit,
    read_replay,
    say,
)
from ssmpsp_gym.cli.policy_options import POLICY_HELP, DeterministicFlag, EnvOption, SkipEmptyFlag, named_policies
from ssmpsp_gym.display.progress import progress_bar
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import check_free_folder
from ssmpsp_gym.model.orders.parsing import BASIC_ORDERS, ORDERS
from ssmpsp_gym.scenarios.loading import load_scenario

_DEFAULT_POLICIES = ["random", "greedy", "bid-price", "robust", "adaptive"]
_POLICY_HELP = f"{POLICY_HELP} Default: {', '.join(_DEFAULT_POLICIES)}."
_ORDERS_HELP = (
    f"A row for each of some orders: {', '.join(ORDERS)}; 'all' for the first {len(BASIC_ORDERS)}; an arrival plan's "
    "JSON file; or any condition, such as risk:0.5."
)


def command(
    scenario: ScenarioArgument = "paper-6",
    policy: Annotated[list[str] | None, typer.Option("--policy", "-p", help=_POLICY_HELP)] = None,
    episodes: Annotated[int, typer.Option(help="Episodes for each policy and order.")] = 200,
    seed: SeedOption = 0,
    orders: Annotated[list[str] | None, typer.Option(help=_ORDERS_HELP)] = None,
    conditions: ConditionsOption = None,
    search_budget: Annotated[int, typer.Option(help="Add the worst order found in this many tries an episode.")] = 0,
    references: Annotated[bool, typer.Option(help="Add rows for SSAH, and for the optimum if it is quick.")] = True,
    search_references: Annotated[bool, typer.Option(help="Also search against SSAH and the optimum, unasked.")] = True,
    decoys: Annotated[list[str] | None, typer.Option(help="Also attack with these numbers of decoys.")] = None,
    planned_for: Annotated[str | None, typer.Option(help="Build the policies for this other scenario.")] = None,
    replay: ReplayOption = None,
    env: EnvOption = None,
    skip_empty: SkipEmptyFlag = True,
    deterministic: DeterministicFlag = True,
    workers: WorkersOption = 1,
    ray: RayOption = None,
    output: Annotated[Path | None, typer.Option(help="Write CSV, JSON, tables and figures to this folder.")] = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Compare policies on the same passengers."""
    from ssmpsp_gym.benchmark import evaluate
    from ssmpsp_gym.benchmark.reports import saved
    from ssmpsp_gym.benchmark.reports.tables import result_tables

    loaded, budgets = load_scenario(scenario), _budgets(decoys)
    if output:
        check_free_folder(output, overwrite)
    risks = read_replay(replay, loaded)
    with progress_bar("Playing") as progress:
        results = evaluate(
            named_policies(policy or _DEFAULT_POLICIES, env, loaded),
            loaded,
            episodes=episodes,
            seed=seed,
            orders=[
                name
                for each in comma_list(orders) or ["random"]
                for name in (BASIC_ORDERS if each == "all" else [each])
            ],
            search_budget=search_budget,
            decoys=budgets,
            planned_for=planned_for,
            risks=risks,
            skip_empty=skip_empty,
            progress=progress,
            search_references=search_references,
            workers=workers,
            ray=ray,
            conditions=comma_list(conditions) or None,
            deterministic=deterministic,
            references=references,
        )
    try:
        if output:
            saved.save_results(results, output, overwrite=overwrite)
            say(f"Wrote {output}")
    finally:  # a full disk must not cost the table too
        emit(as_json, saved.summary(results), result_tables(results, brief=True))


def _budgets(values: list[str] | None) -> list[int]:
    for text in comma_list(values):
        if not text.isdecimal():
            raise InputError(f"--decoys takes whole numbers such as 0,10,50, not {text!r}")
    return [int(text) for text in comma_list(values)]
