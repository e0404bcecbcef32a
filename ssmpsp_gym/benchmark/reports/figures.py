"""Figures of a benchmark's scores."""

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ssmpsp_gym.benchmark.played import TIME_BIN_LABELS
from ssmpsp_gym.benchmark.references import KNOWN_DEMAND
from ssmpsp_gym.benchmark.scores import Scores
from ssmpsp_gym.benchmark.statistics import Estimate
from ssmpsp_gym.display.formats import printable
from ssmpsp_gym.display.plotting import labels, saved_figure

_MARKERS = "osD^vPX*<>hp"


def _values(estimates: Iterable[Estimate | None]) -> list[float]:
    return [np.nan if estimate is None else estimate.value for estimate in estimates]


def _heatmap(axes: Axes, values: np.ndarray, rows: list[str], columns: list[str], digits: int) -> None:
    axes.imshow(values, cmap="cividis", vmin=0, vmax=1, aspect="auto")
    axes.set_yticks(range(len(rows)), labels(rows))
    axes.set_xticks(range(len(columns)), labels(columns), rotation=30, ha="right")
    axes.spines[:].set_visible(False)
    axes.set_facecolor("0.93")
    for (row, column), value in np.ndenumerate(values):
        text = "-" if np.isnan(value) else f"{value:.{digits}f}"
        axes.text(column, row, text, ha="center", va="center", color="white" if value < 0.55 else "black")


def scores(results: Scores, path: Path) -> None:
    """Draw the policies × orders heatmap, or for one order the scores with their intervals."""
    policies, orders = results.policies, results.orders
    with saved_figure(path, max(7, 2.5 + 0.75 * len(orders)), 1.4 + 0.36 * len(policies)) as figure:
        axes = figure.subplots()
        axes.set_title(f"{printable(results.scenario.name)}: share of the hindsight gain")
        if len(orders) > 1:
            grid = [_values(results.row(policy, order).score for order in orders) for policy in policies]
            _heatmap(axes, np.array(grid), policies, orders, 3)
            return
        estimates = [results.row(policy).score for policy in policies]
        errors = [(estimate and estimate.half_width) or 0 for estimate in estimates]
        bars = axes.barh(range(len(policies)), np.nan_to_num(_values(estimates)), xerr=errors)
        axes.bar_label(bars, ["-" if e is None else f"{e.value:.4f}" for e in estimates], padding=4)
        axes.set_yticks(range(len(policies)), labels(policies))
        axes.set(xlabel="Score, with its 95% interval", xlim=(None, 1.12))
        axes.invert_yaxis()


def riskiest(results: Scores, path: Path) -> None:
    """Draw, for each order, who among the riskiest 1% got the top class."""
    policies, orders = results.policies, results.orders
    across = min(3, len(orders))
    down = -(-len(orders) // across)
    with saved_figure(path, 3 + 3 * across, 0.4 + down * (1 + 0.25 * len(policies))) as figure:
        figure.suptitle("Share of the riskiest 1% who got the top class, by time of arrival")
        for index, order in enumerate(orders):
            axes = figure.add_subplot(down, across, index + 1, title=labels([order])[0])
            grid = [_values(results.row(policy, order).riskiest_in_top_class) for policy in policies]
            _heatmap(axes, np.array(grid), policies, TIME_BIN_LABELS, 2)
            axes.tick_params(labelleft=index % across == 0)


def trade_off(results: Scores, path: Path) -> None:
    """Draw each policy's lowest score against its score in the first order."""
    policies = [policy for policy in results.policies if policy != KNOWN_DEMAND]
    points = {policy: (results.row(policy).score, results.worst_case(policy).score) for policy in policies}
    scatter(path, results.scenario.name, points, f"Score in {results.orders[0]} order", "Lowest score in any order")


def scatter(
    path: Path,
    title: str,
    points: Mapping[str, tuple[Estimate | None, Estimate | None]],
    across: str,
    up: str,
    ceiling: float | None = None,
) -> None:
    """Draw a named point for each pair of estimates, with their intervals."""
    with saved_figure(path, 7.5, max(4, 0.22 * len(points))) as figure:
        axes, handles = figure.subplots(), []
        for pair, marker in zip(points.values(), itertools.cycle(_MARKERS)):
            (x, y), (x_error, y_error) = _values(pair), ((each and each.half_width) or 0 for each in pair)
            handles.append(axes.errorbar(x, y, y_error, x_error, marker, ms=8, mew=1.5, fillstyle="none").lines[0])
        if ceiling:
            axes.axhline(ceiling, color="black", linestyle=":", linewidth=1)
            axes.text(0.01, ceiling, "ceiling", transform=axes.get_yaxis_transform(), va="top")
        # Explicit labels, as a legend leaves out those that begin with an underscore.
        figure.legend(handles, [f" {label}" for label in labels(points)], loc="outside right center")
        axes.set(xlabel=printable(across), ylabel=up, title=f"{printable(title)}, with 95% intervals")
        axes.grid(alpha=0.3)
