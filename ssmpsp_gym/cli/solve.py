"""ssmpsp solve"""

from collections.abc import Callable
from typing import Annotated

import typer

from ssmpsp_gym.cli.output import JsonFlag, ScenarioArgument, comma_list, emit
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.display.progress import progress_bar
from ssmpsp_gym.errors import TooLargeError, check_name
from ssmpsp_gym.scenarios.loading import load_scenario

_LABELS = {
    "base_value": "base class alone",
    "ssah_value": "SSAH, under its own assumptions",
    "optimal_value": "optimum",
    "known_demand_bound": "bound: DP told the demand",
    "lagrangian_bound": "bound: Lagrangian",
    "fluid_bound": "bound: fluid LP",
}


def command(
    scenario: ScenarioArgument = "paper-6",
    method: Annotated[str, typer.Option(help="auto splits the problem where it can; full never does.")] = "auto",
    as_json: JsonFlag = False,
    rules: Annotated[
        list[str] | None,
        typer.Option(help="Print these policies as rules instead: booking-limits, bands, guarded, ssah, optimal."),
    ] = None,
) -> None:
    """Give SSAH's partition and value, the exact optimum, and upper bounds. Or print a policy as rules."""
    from ssmpsp_gym import baselines
    from ssmpsp_gym.experiments.rules import rules_of

    loaded = load_scenario(scenario)
    check_name("method", method, ["auto", "full"])
    if written := {name: rules_of(name, loaded) for name in comma_list(rules)}:
        content = {"scenario": loaded.name, "rules": {name: each._asdict() for name, each in written.items()}}
        return emit(as_json, content, [each.table(name) for name, each in written.items()])
    full = baselines.ExactDP(loaded, "full") if method == "full" else None
    with progress_bar("Planning"):
        ssah = baselines.SSAH(loaded)
    tasks: dict[str, Callable[[], float]] = {
        "base_value": lambda: loaded.base_value,
        "ssah_value": lambda: ssah.value,
    }
    if loaded.hides_demand:
        tasks["known_demand_bound"] = lambda: baselines.known_demand_bound(loaded)
    else:
        tasks["optimal_value"] = lambda: (full or baselines.ExactDP(loaded)).value
    tasks["lagrangian_bound"] = lambda: baselines.lagrangian_bound(loaded)
    tasks["fluid_bound"] = lambda: baselines.fluid_bound(loaded)

    values, notes = {}, []
    with progress_bar("Solving") as progress:
        for done, (key, task) in enumerate(tasks.items(), 1):
            try:
                values[key] = task()
            except TooLargeError as error:
                notes.append(f"Left out: {error}.")
            progress(done, len(tasks))
    if loaded.hides_demand or loaded.probabilities.min() < loaded.probabilities.max():
        notes.append(
            "SSAH assumes one steady arrival rate, so it may earn more or less here; ssmpsp benchmark measures it."
        )

    rows = [[_LABELS[key], f"{value:.9f}", f"{value - loaded.base_value:z.6f}"] for key, value in values.items()]
    places = [
        [each.label, f"{each.security:.4f}", str(n)] for each, n in zip(loaded.classes, ssah.partition, strict=True)
    ]
    emit(
        as_json,
        {
            "scenario": loaded.name,
            "partition": ssah.partition,
            **dict.fromkeys(_LABELS),
            **values,
            "notes": notes,
        },
        [
            Table(f"{loaded.name}: expected total security", ["", "value", "gain"], rows, " ".join(notes)),
            Table("SSAH's partition", ["class", "security", "places"], places),
        ],
    )
