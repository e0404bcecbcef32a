"""Put measured tables into the docs, between a pair of marker comments."""

from pathlib import Path

from ssmpsp_gym.display.formats import Table, as_markdown
from ssmpsp_gym.files import write_atomically

ROOT = Path(__file__).resolve().parent.parent
PICTURES = ROOT / "docs" / "pictures"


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
