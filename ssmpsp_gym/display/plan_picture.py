"""The picture of an arrival plan: who comes when."""

from pathlib import Path

import numpy as np

from ssmpsp_gym.display.plotting import COLOURS, saved_figure


def draw_plan(path: Path, share_safer: np.ndarray, period_ends: np.ndarray, band_ends: np.ndarray) -> None:
    """Draw an episode that has for each stage the passenger's rank as a share, or 0. The ends are shares too."""
    stages = np.flatnonzero(share_safer)
    times = 100 * (stages + 0.5) / len(share_safer)
    with saved_figure(path, 7, 4.4) as figure:
        ranks, arrivals = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        ranks.plot(times, 100 * share_safer[stages], ".", markersize=2.5)
        ranks.hlines(100 * (1 - band_ends[:-1]), 0, 100, colors="0.85", linewidth=0.6, zorder=0)
        ranks.set(title="Who comes when: a dot for each passenger", ylabel="Percentile of risk", ylim=(-2, 102))
        arrivals.plot([0, *times, 100], 100 * np.r_[0 : len(stages) + 1, len(stages)] / len(stages), label="this plan")
        arrivals.plot([0, 100], [0, 100], ":", color=COLOURS[-1], linewidth=1, label="random order")
        arrivals.set(xlabel="Time, as % of the stages. Vertical lines part the periods", ylabel="% arrived")
        arrivals.set_xlim(-0.5, 100.5)
        figure.legend(loc="outside lower right", ncols=2)
        for axes in (ranks, arrivals):
            axes.vlines(100 * period_ends[:-1], 0, 100, colors="0.6", linewidth=0.6, zorder=0)
