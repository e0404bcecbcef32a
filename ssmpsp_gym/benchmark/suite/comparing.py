"""The difference between two policies of a scorecard, with a 95% interval.

Both met the same passengers in each case, so most of the chance in their scores cancels. Different cases share no
passenger. A learner adds the spread of its training seeds.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ssmpsp_gym.benchmark.statistics import Estimate, difference_of_lowest, mean, rivals_for_lowest, student
from ssmpsp_gym.benchmark.suite.scores import WORST_CASE, SuiteScores
from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.storage.scorecard import Case, Row

# The stored scores are rounded, and a policy must not differ from its own stored row.
_DIGITS = 9
Paired = Callable[[Sequence[Case], Sequence[Case]], tuple[float, float]]


def _paired_variances(first: Sequence[Case], second: Sequence[Case]) -> list[float]:
    pairs = (itertools.zip_longest(a.residuals, b.residuals, fillvalue=0.0) for a, b in zip(first, second, strict=True))
    return [sum((one - other) ** 2 for one, other in batches) for batches in pairs]


def _freedom(cases: Sequence[Case]) -> np.ndarray:
    return np.array([len(case.residuals) - 1 for case in cases])


def _of_means(first: Sequence[Case], second: Sequence[Case]) -> tuple[float, float]:
    """The degrees of freedom are Welch and Satterthwaite's."""
    variances = np.array(_paired_variances(first, second)) + np.finfo(float).eps ** 2
    freedom = variances.sum() ** 2 / (variances**2 / np.minimum(_freedom(first), _freedom(second))).sum()
    total = sum(case.score for case in first) - sum(case.score for case in second)
    return total / len(first), student(freedom) * variances.sum() ** 0.5 / len(first)


def _of_lowest(first: Sequence[Case], second: Sequence[Case]) -> tuple[float, float]:
    """The two may be lowest in different cases, so each case of one meets each case of the other."""
    variances = np.add.outer(*([np.square(case.residuals).sum() for case in cases] for cases in (first, second)))
    np.fill_diagonal(variances, _paired_variances(first, second))
    differences = np.subtract.outer([case.score for case in first], [case.score for case in second])
    freedom, rivals = np.minimum.outer(_freedom(first), _freedom(second)), map(rivals_for_lowest, (first, second))
    return difference_of_lowest(differences, variances**0.5, freedom, (next(rivals), next(rivals)))


def _over_seeds(paired: Paired, first: list[list[Case]], second: list[list[Case]]) -> Estimate:
    """Independent half-widths add up in squares, which errs on the safe side (Banerjee, 1961)."""
    values, half_widths = np.array([[paired(one, other) for other in second] for one in first]).transpose(2, 0, 1)
    spreads = [(seeds.half_width or 0) if (seeds := mean(values.mean(axis))) else 0 for axis in (0, 1)]
    return Estimate(*np.round([values.mean(), math.hypot(half_widths.mean(), *spreads)], _DIGITS).tolist())


def can_be_paired(card: SuiteScores) -> bool:
    """Whether the scorecard keeps its batches. Those of earlier versions of the suite do not."""
    rows = (row for name in card.policies for row in card.seeds_of(name).values())
    return all(len(case.residuals) > 1 for row in rows for track in row.values() for case in track.cases.values())


def differences(card: SuiteScores, policy: str, other: str) -> dict[str, Estimate]:
    """Return one policy's figures less the other's: the worst case and each track, as far as both have them."""
    own, others = (card.policies[check_name("policy", name, card.policies)] for name in (policy, other))
    if not can_be_paired(card):
        raise InputError(f"a scorecard of suite {card.suite_version} cannot pair its policies; play them again")

    def difference(tracks: list[str], paired: Paired) -> Estimate:
        def cases(row: Row) -> list[Case]:
            return [row[track].cases[name] for track in tracks for name in own[track].cases]

        return _over_seeds(paired, *(list(map(cases, card.seeds_of(name).values())) for name in (policy, other)))

    has_worst_case = card.worst_case(policy) and card.worst_case(other)
    return ({WORST_CASE: difference(card.worst_case_tracks, _of_lowest)} if has_worst_case else {}) | {
        track: difference([track], _of_lowest if role.is_judged_by_lowest else _of_means)
        for track, role in card.tracks.items()
        if track in own and track in others
    }
