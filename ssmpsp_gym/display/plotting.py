"""The style that all figures share."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ssmpsp_gym.display.formats import printable
from ssmpsp_gym.errors import check_name
from ssmpsp_gym.files import write_atomically

# A `$` in a user's name must not start mathematics.
PLAIN_TEXT: dict = {"text.parse_math": False, "font.size": 9}
# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_STYLE: dict = PLAIN_TEXT | {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}


def labels(names: Iterable[str], longest: int = 40) -> list[str]:
    """Make users' names fit a figure. The end of a long one is kept, as paths differ there."""
    return [printable(name if len(name) <= longest else "..." + name[3 - longest :]) for name in names]


def picture_format(path: Path) -> str:
    """Return the format that a file's name asks for."""
    return check_name("picture format", path.suffix.lower().lstrip("."), ["png", "pdf", "svg"])


@contextmanager
def saved_figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure that needs no screen, and write it atomically."""
    with mpl.rc_context(_STYLE):
        figure = Figure((min(width, 60), min(height, 60)), dpi=120, layout="constrained")
        yield figure
        content = io.BytesIO()
        figure.savefig(content, format=picture_format(path))
    write_atomically(path, content.getvalue())
