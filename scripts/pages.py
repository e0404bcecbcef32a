"""Put measured tables into the docs, between a pair of marker comments."""

import os
import platform
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.statistics import Estimate
from ssmpsp_gym.display.formats import Table, as_markdown
from ssmpsp_gym.files import write_atomically
from ssmpsp_gym.workers import open_workers

ROOT = Path(__file__).resolve().parent.parent
PICTURES = ROOT / "docs" / "pictures"


def hardware() -> str:
    """Describe this machine."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, no GPU, {platform.system()}, Python {platform.python_version()}"


def fill(page: str, name: str, content: str) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- end -->`."""
    path = ROOT / page
    before, marker, rest = path.read_text().partition(f"<!-- {name} -->\n")
    if not marker:
        raise SystemExit(f"{page} has no marker for {name}")
    write_atomically(path, f"{before}{marker}{content}\n{rest[rest.index('<!-- end -->') :]}")
    print(f"Wrote {name} in {page}", flush=True)


def put(page: str, name: str, *tables: Table) -> None:
    """Fill a marker with tables."""
    fill(page, name, "\n".join(map(as_markdown, tables)))


def run_sections(sections: Sequence[Callable[[], None]]) -> None:
    """Run the sections that the command line names, or all. The manual names the hardware once."""
    by_name = {section.__name__: section for section in sections}
    fill("docs/results.md", "hardware", f"Hardware: {hardware()}.\n")
    for wanted in sys.argv[1:] or by_name:
        by_name[wanted]()


def side_by_side(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """Run the calls in two processes, and return their results in order. The first that fails stops the script."""
    results: list[Any] = [None] * len(calls)
    with open_workers(2) as workers:
        for position, result, error in workers.run(calls):
            if error:
                raise SystemExit(str(error))
            results[position] = result
    return results


def shown(figure: tuple[float, float]) -> str:
    """Write a score and its interval."""
    return cell(Estimate(*figure), 3)
