"""ssmpsp benchmark"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssmpsp_gym.cli.output import JsonFlag, OverwriteFlag, ScenarioArgument, SeedOption, comma_list, emit, say
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import check_free_folder, staged_folder
from ssmpsp_gym.model.loading import load_scenario
from ssmpsp_gym.model.orders import ORDERS
from ssmpsp_gym.model.scores import read_risks

if TYPE_CHECKING:
    from ssmpsp_gym.benchmark.decoys import DecoyOutcome
    from ssmpsp_gym.benchmark.tables import Table

_DEFAULT_POLICIES = ["random", "greedy", "bid-price", "robust", "adaptive"]
_POLICY_HELP = (
    "A baseline, a shipped agent, a run folder or module:object, optionally as NAME=POLICY. Repeat it or use "
    "commas. Default: every baseline. SSAH and the optimum always join."
)


def command(
    scenario: ScenarioArgument = "paper-6",
    policy: Annotated[list[str] | None, typer.Option("--policy", "-p", help=_POLICY_HELP)] = None,
    episodes: Annotated[int, typer.Option(help="Episodes for each policy and order.")] = 200,
    seed: SeedOption = 0,
    orders: Annotated[list[str] | None, typer.Option(help=f"'all', or some of {', '.join(ORDERS)}.")] = None,
    search_budget: Annotated[
        int, typer.Option(help="Add the worst order found in this many tries an episode.")
    ] = 0,
    decoys: Annotated[
        list[str] | None, typer.Option(help="Also attack with these numbers of decoys.")
    ] = None,
    planned_for: Annotated[
        str | None, typer.Option(help="Build the policies for this other scenario.")
    ] = None,
    replay: Annotated[Path | None, typer.Option(help="Play this list of risks, one for each stage.")] = None,
    skip_empty: Annotated[bool, typer.Option(help="Ask policies only when somebody arrives.")] = True,
    output: Annotated[
        Path | None, typer.Option(help="Write CSV, JSON, tables and figures to this folder.")
    ] = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Compare policies on the same passengers."""
    from ssmpsp_gym.benchmark import decoy_attack, evaluate, make_policy, report
    from ssmpsp_gym.benchmark.progress import progress_bar
    from ssmpsp_gym.benchmark.results import OPTIMAL, to_plain
    from ssmpsp_gym.benchmark.tables import result_tables

    loaded, budgets = load_scenario(scenario), _budgets(decoys)
    if output:
        check_free_folder(output, overwrite)
    risks = read_risks(replay) if replay else None
    if risks is not None and len(risks) != loaded.stages:
        raise InputError(
            f"{replay} has {len(risks)} risks for {loaded.stages} stages; write 0 where nobody comes"
        )
    with progress_bar("Playing") as progress:
        results = evaluate(
            _named_policies(policy or _DEFAULT_POLICIES),
            loaded,
            episodes=episodes,
            seed=seed,
            orders=[
                name
                for each in comma_list(orders) or ["random"]
                for name in (ORDERS if each == "all" else [each])
            ],
            search_budget=search_budget,
            planned_for=planned_for,
            risks=risks,
            skip_empty=skip_empty,
            progress=progress,
        )
    attacks = {}
    for name, source in results.sources.items() if budgets else ():
        player = make_policy(source, loaded if source == OPTIMAL else planned_for or loaded)
        attacks[name] = [
            decoy_attack(player, loaded, budget=n, episodes=episodes, seed=seed) for n in budgets
        ]
    extras = {"decoys": to_plain(attacks)} if attacks else {}
    if output:
        with staged_folder(output, overwrite) as scratch:
            report.write_results(results, scratch, extras)
        say(f"Wrote {output}")
    tables = result_tables(results)[: 2 if orders else 1]
    emit(as_json, report.summary(results) | extras, tables + ([decoy_table(attacks)] if attacks else []))


def _named_policies(values: list[str]) -> dict[str, str]:
    """A value that is a folder is taken whole, and so is a name before "=", whatever they contain."""
    named: dict[str, str] = {}
    for value in values:
        if Path(value).is_dir():
            pairs = [(value, value)]
        elif "=" in value:
            name, _, source = value.rpartition("=")
            pairs = [(name or source, source)]
        else:
            pairs = [(source, source) for source in comma_list([value])]
        for name, source in pairs:
            if named.setdefault(name, source) != source:
                raise InputError(f"two policies are called {name!r}")
    return named


def _budgets(values: list[str] | None) -> list[int]:
    for text in comma_list(values):
        if not text.isdecimal():
            raise InputError(f"--decoys takes whole numbers such as 0,10,50, not {text!r}")
    return [int(text) for text in comma_list(values)]


def decoy_table(attacks: dict[str, list["DecoyOutcome"]]) -> "Table":
    """Return the target's security for each policy and budget."""
    from ssmpsp_gym.benchmark.tables import Table, cell

    header = ["policy", *(f"{outcome.budget} decoys" for outcome in next(iter(attacks.values())))]
    rows = [[name, *(cell(outcome.target_security, 3) for outcome in row)] for name, row in attacks.items()]
    note = "The target's risk is the 99th percentile; it comes last, just behind the decoys, in random order."
    return Table("Security level that the target gets", header, rows, note)
