"""ssmpsp solve"""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import typer

from ssmpsp_gym.cli.output import JsonFlag, ScenarioArgument, comma_list, emit, say
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.errors import TooLargeError, check_name
from ssmpsp_gym.scenarios.loading import load_scenario

_LINE = "{:<32} {:>16} {:>12}"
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
    if method == "full" or not loaded.hides_demand:
        optimum = {"optimal_value": lambda: baselines.ExactDP(loaded, method).value}
    else:
        optimum = {"known_demand_bound": lambda: baselines.known_demand_bound(loaded)}
    if method == "full":
        baselines.ExactDP(loaded, method)  # refuses at once, and solves nothing yet
    ssah = baselines.SSAH(loaded)
    # The quickest come first. A slow one shows its own progress.
    tasks: dict[str, Callable[[], float]] = {
        "base_value": lambda: loaded.base_value,
        "ssah_value": lambda: ssah.value,
        "fluid_bound": lambda: baselines.fluid_bound(loaded),
        "lagrangian_bound": lambda: baselines.lagrangian_bound(loaded),
        **optimum,
    }
    write = say if as_json else partial(print, flush=True)
    if not as_json:
        places = [
            [each.label, f"{each.security:.4f}", str(n)] for each, n in zip(loaded.classes, ssah.partition, strict=True)
        ]
        emit(False, None, [Table(f"{loaded.name}: SSAH's partition", ["class", "security", "places"], places)])
        write("\n" + _LINE.format("expected total security", "value", "gain"))

    values, notes = {}, []
    for key, task in tasks.items():
        try:
            values[key] = value = task()
            write(_LINE.format(_LABELS[key], f"{value:.9f}", f"{value - loaded.base_value:z.6f}"))
        except TooLargeError as error:
            notes.append(f"Left out: {error}.")
    if loaded.hides_demand or loaded.probabilities.min() < loaded.probabilities.max():
        notes.append(
            "SSAH assumes one steady arrival rate, so it may earn more or less here; ssmpsp benchmark measures it."
        )
    if as_json:
        figures = dict.fromkeys(_LABELS) | values
        emit(True, {"scenario": loaded.name, "partition": ssah.partition, **figures, "notes": notes}, [])
    elif notes:
        write("\n" + " ".join(notes))
