"""A day's arrivals as a picture."""

from pathlib import Path

import numpy as np

from ssmpsp_gym.display.formats import printable
from ssmpsp_gym.display.plotting import COLOURS, saved_figure
from ssmpsp_gym.readers.tables.clock import parse_clock
from ssmpsp_gym.scenarios.hours import WINDOW_MINUTES, Hour


def draw_day(hour: Hour, path: Path) -> None:
    """Draw a day's arrival rate, with the chosen hour shaded."""
    start = parse_clock(hour.start) / 60
    with saved_figure(path, 8, 3.2) as figure:
        axes = figure.subplots()
        axes.plot((np.arange(len(hour.arrivals_per_minute)) + 0.5) / 60, hour.arrivals_per_minute)
        axes.axvspan(start, start + WINDOW_MINUTES / 60, color=COLOURS[4], alpha=0.35, linewidth=0)
        axes.set_xticks(range(0, 25, 3), [f"{hours:02}:00" for hours in range(0, 25, 3)])
        axes.set(xlim=(0, max(24, start + 1)), ylim=(0, None), ylabel="Expected passengers a minute")
        axes.set_title(f"{printable(hour.scenario.description)}: {hour.expected_passengers:,.0f} passengers")
