"""ssmpsp paper"""

from pathlib import Path
from typing import Annotated

import typer

from ssmpsp_gym.cli.output import JsonFlag, OverwriteFlag, SeedOption, emit, say
from ssmpsp_gym.display.formats import as_markdown
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.display.progress import progress_bar
from ssmpsp_gym.files import staged_folder, write_atomically, write_json
from ssmpsp_gym.storage.results import PAPER

_DEFAULT_FOLDER = Path("runs") / "paper"


def command(
    episodes: Annotated[int, typer.Option(help="Episodes for each capacity level.")] = 300,
    seed: SeedOption = 0,
    output: Annotated[Path | None, typer.Option(help="The folder for the figures. Default: runs/paper.")] = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Recompute the paper's tables and figures, beside the published ones."""
    from ssmpsp_gym.experiments.paper import Reproduction, draw_figures

    folder, repeats = output or _DEFAULT_FOLDER, 1
    while not output and not overwrite and folder.exists():
        repeats += 1
        folder = _DEFAULT_FOLDER.with_name(f"paper-{repeats}")
    with progress_bar("Reproducing") as progress, staged_folder(folder, overwrite) as scratch:
        reproduction = Reproduction.compute(episodes, seed, progress)
        draw_figures(scratch, seed)
        write_json(scratch / "paper.json", {"version": PAPER.version} | to_plain(reproduction))
        write_atomically(scratch / "tables.md", "\n".join(map(as_markdown, reproduction.tables())))
    say(f"Wrote Figures 1 and 2 and the tables to {folder}")
    emit(as_json, reproduction, reproduction.tables())
