"""Estimates with 95% confidence intervals. Every interval that the package reports is computed here."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

# An event that n samples never show may still have a chance of 3 / n, at 95% confidence.
_RULE_OF_THREE = 3
_TAIL = 0.025
_RESIDUAL_DIGITS = 7


class Estimate(NamedTuple):
    """A value and the half-width of its 95% interval, which is None for a single sample."""

    value: float
    half_width: float | None


def student(freedom: Any, rivals: float = 1) -> Any:
    """Return the standard errors in a half-width, with Bonferroni's correction for the best or worst of some rivals."""
    return stdtrit(freedom, 1 - _TAIL / rivals)


def mean(samples: np.ndarray) -> Estimate | None:
    """Return the mean with Student's interval, or None without samples."""
    count = len(samples)
    if count < 2:
        return Estimate(float(samples[0]), None) if count else None
    return Estimate(float(samples.mean()), float(student(count - 1) * samples.std(ddof=1) / count**0.5))


def ratio(numerators: np.ndarray, denominators: np.ndarray) -> Estimate | None:
    """Return the ratio of the sums of paired samples, with the delta method's interval, or None for x / 0."""
    if not denominators.sum() > 0:
        return None
    value = float(numerators.sum() / denominators.sum())
    residuals = mean((numerators - value * denominators) / denominators.mean())
    assert residuals is not None
    return Estimate(value, residuals.half_width)


def share(hits: np.ndarray, trials: np.ndarray) -> Estimate | None:
    """Return the share of trials that were hits, given the counts of each episode. None without a trial.

    A sample with no miss has no spread, and the delta method would call it certain. So the interval is that of the
    sample with two more episodes of its usual size, one all hits and one all misses, after Agresti and Coull (1998).
    It is widened to be centred on the plain share.
    """
    plain = ratio(hits, trials)
    if plain is None or plain.half_width is None:
        return plain
    hits, trials = hits[trials > 0], trials[trials > 0]
    usual = np.average(trials, weights=trials)  # the size of the episode that a typical trial is in
    padded = ratio(np.append(hits, [0, usual]), np.append(trials, [usual, usual]))
    assert padded is not None and padded.half_width is not None
    farthest = max(plain.value, 1 - plain.value)
    return Estimate(plain.value, min(abs(padded.value - plain.value) + padded.half_width, farthest))


def bounded_mean(samples: np.ndarray, low: float, high: float) -> Estimate | None:
    """Return the mean of samples that often all sit at one of their bounds, with the interval of a `share`."""
    plain, span = mean(samples), float(high - low)
    scaled = share((samples - low) / span, np.ones(len(samples))) if span else None
    if plain is None or scaled is None or scaled.half_width is None:
        return plain
    return Estimate(plain.value, span * scaled.half_width)


def stratified_ratio(numerators: np.ndarray, denominators: np.ndarray, largest: float) -> Estimate | None:
    """Return the ratio of sums of samples that were drawn one from each stratum, and are in the strata's order.

    Neighbours are alike but for chance, so their differences give the variance (Wolter, 2007). That misses an outcome
    which was never seen, so the interval also covers three more numerators of the size `largest`: the rule of three.
    """
    plain, count = ratio(numerators, denominators), len(numerators)
    if plain is None or count < 2:
        return plain
    variance = (np.diff(numerators - plain.value * denominators) ** 2).mean() / 2
    half_width = max(student(count - 1) * (count * variance) ** 0.5, _RULE_OF_THREE * largest)
    return Estimate(plain.value, float(half_width / denominators.sum()))


def mean_over_runs(estimates: Sequence[Estimate]) -> Estimate:
    """Return the mean of training runs that were scored on the same episodes. Its interval has both kinds of chance."""
    over_runs = mean(np.array([each.value for each in estimates]))
    assert over_runs is not None
    over_episodes = np.mean([each.half_width or 0 for each in estimates])
    return Estimate(over_runs.value, float(np.hypot(over_runs.half_width or 0, over_episodes)))


def batch_residuals(numerators: np.ndarray, denominators: np.ndarray, batches: int) -> tuple[float, ...]:
    """Deal the samples into batches in turn, and return what each batch adds to the error of their ratio.

    Their squares add up to the ratio's variance. For two ratios on the same samples, the squares of their differences
    add up to the variance of the ratios' difference, even if one ratio has further samples.
    """
    count, total = min(batches, len(numerators)), denominators.sum()
    sums = np.bincount(np.arange(len(numerators)) % count, numerators - numerators.sum() / total * denominators)
    return tuple((sums / total * (count / (count - 1)) ** 0.5).round(_RESIDUAL_DIGITS).tolist())


def mean_of(estimates: Sequence[Sequence[Any]]) -> tuple[float, float]:
    """Return the mean of independent estimates, and its half-width. Each begins with value, half-width and samples."""
    values, half_widths = np.array([each[:2] for each in estimates]).T
    return float(values.mean()), float(np.linalg.norm(half_widths) / len(values))


def lowest_of(estimates: Sequence[Sequence[Any]]) -> tuple[float, float]:
    """Return the lowest of such estimates, and its half-width."""
    values, half_widths, counts = np.array([each[:3] for each in estimates]).T[:, :, None]
    errors, rivals = half_widths / student(counts - 1), rivals_for_lowest(estimates)
    return difference_of_lowest(values, errors, counts - 1, (rivals, 1))


def rivals_for_lowest(estimates: Sequence[Sequence[Any]]) -> float:
    """Count the estimates that could be the lowest. Each counts less as its interval moves away from the lowest's.

    So the count, and an interval that rests on it, changes gradually with the estimates.
    """
    values, half_widths = np.array([each[:2] for each in estimates]).T
    reach = half_widths + half_widths[values.argmin()] + np.finfo(float).eps
    return float(np.exp(-(((values - values.min()) / reach) ** 2)).sum())


def difference_of_lowest(
    differences: np.ndarray, errors: np.ndarray, freedom: np.ndarray, rivals: tuple[float, float]
) -> tuple[float, float]:
    """Return the lowest of some estimates less the lowest of some others, and the half-width.

    The arrays have a row for each of the first and a column for each of the others: the difference, its standard error
    and its degrees of freedom. The lowest of several rivals is likely to be an unlucky one, so the interval is widened
    on the side that this bias calls for.
    """
    value = differences.min(axis=0).max()
    highest = (differences + student(freedom, rivals[0]) * errors).min(axis=0).max()
    lowest = (differences - student(freedom, rivals[1]) * errors).max(axis=1).min()
    return float(value), float(max(highest - value, value - lowest))
