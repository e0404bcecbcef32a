"""Any scipy.stats distribution as a risk distribution, truncated to (0, 1]."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.model.fields import STRICT_KEYS, Number
from ssmpsp_gym.model.risk import Empirical, Risk

_ON_WHOLE_NUMBERS = "a discrete distribution on the whole numbers cannot describe risks in (0, 1]"


def repair_copied_distribution(source: Any) -> Any:
    """Undo what copying or pickling does to scipy's newer distributions, at any depth of mixture or truncation.

    A copy of `Normal(mu=, sigma=)` keeps its parameters but becomes a standard normal, which ignores them.
    Any copy also loses the identity of the object that stands for "no tolerance given".
    """
    from scipy import stats

    standard, state = stats.Normal(), getattr(source, "__dict__", {})
    if type(source) is type(standard) and state.get("_parameters"):
        source.__class__, state["_method_cache"] = stats.Normal, {}
    if type(state.get("_tol")) is object:
        state["_tol"] = standard.tol
    for inner in [*state.get("_components", ()), *([state["_dist"]] if "_dist" in state else ())]:
        repair_copied_distribution(inner)
    return source


class ScipyRisk(Risk):
    """A continuous distribution object from Python. No file can hold it."""

    has_slow_excess = True

    def __init__(self, source: Any) -> None:
        self.source = repair_copied_distribution(source)
        # Discrete and continuous classes have the same methods, and scipy does not export their bases.
        if any(base.__name__ == "DiscreteDistribution" for base in type(source).__mro__):
            raise InputError(_ON_WHOLE_NUMBERS)
        self._check_mass()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        repair_copied_distribution(self.source)
        original = self.__dict__.pop("_kept")
        if not np.allclose(self._kept, original, rtol=0, atol=1e-9):
            raise InputError(
                "copying changed the risk distribution; use a named one such as scipy.stats.norm(0.1, 0.05)"
            )

    def _check_mass(self) -> None:
        below, up_to_one = self._kept
        if not up_to_one - below > 1e-9:
            raise InputError("the distribution has no mass in (0, 1], or its parameters are invalid")

    @cached_property
    def _kept(self) -> tuple[float, float]:
        try:
            return float(self.source.cdf(0.0)), float(self.source.cdf(1.0))
        except TypeError as error:
            raise InputError(f"the distribution needs one number for each parameter: {error}") from None

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        below, up_to_one = self._kept
        inverse = getattr(self.source, "ppf", None) or self.source.icdf
        return np.clip(inverse(below + levels * (up_to_one - below)), 0, 1)

    def _share_above(self, thresholds: np.ndarray) -> np.ndarray:
        below, up_to_one = self._kept
        return (up_to_one - self.source.cdf(thresholds)) / (up_to_one - below)

    @cached_property
    def _excess_curve(self) -> Any:
        """There is no closed form in general: integrate the survival function once, to about 1e-11."""
        from scipy.interpolate import CubicHermiteSpline

        near_zero = np.geomspace(1e-12, 0.05, 400)
        levels = np.concatenate([np.linspace(0, 1, 2049), near_zero, 1 - near_zero])
        knots = np.unique(np.concatenate([levels, self.quantile(levels)]).round(13))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        halves = np.diff(knots) / 2
        pieces = halves * (self._share_above(knots[:-1, None] + halves[:, None] * (nodes + 1)) @ weights)
        return CubicHermiteSpline(knots, np.append(np.cumsum(pieces[::-1])[::-1], 0), -self._share_above(knots))

    def excess(self, thresholds: np.ndarray) -> np.ndarray:
        return self._excess_curve(thresholds)

    def to_dict(self) -> dict[str, Any]:
        raise InputError(
            "this risk distribution exists only as a Python object and cannot be stored; "
            "use a named one such as scipy.stats.lognorm(0.5), or an empirical list"
        )


@dataclass(frozen=True, kw_only=True, config=STRICT_KEYS)
class NamedScipyRisk(ScipyRisk):
    """A continuous scipy.stats family by name, which a file can hold without holding code."""

    distribution: Literal["scipy"] = "scipy"
    family: str
    shapes: tuple[Annotated[float, Field(allow_inf_nan=True)], ...] = ()
    loc: Number = 0.0
    scale: Number = 1.0

    def __post_init__(self) -> None:
        from scipy import stats

        families = [name for name, value in vars(stats).items() if isinstance(value, stats.rv_continuous)]
        family = getattr(stats, check_name("scipy.stats family", self.family, families))
        if len(self.shapes) != family.numargs:
            raise InputError(f"{self.family} takes {family.numargs} shapes, not {len(self.shapes)}")
        object.__setattr__(self, "source", family(*self.shapes, loc=self.loc, scale=self.scale))
        self._check_mass()

    def to_dict(self) -> dict[str, Any]:
        # JSON has no infinity, which is a usual bound of a truncated family. It is read back from text.
        return Risk.to_dict(self) | {"shapes": [shape if math.isfinite(shape) else str(shape) for shape in self.shapes]}


def from_scipy(source: Any) -> Risk:
    """Wrap a scipy.stats distribution, frozen or not, in the form that keeps the most of it."""
    from scipy import stats

    family: Any = getattr(source, "dist", source)
    if isinstance(family, stats.rv_discrete):
        shift = source.support()[0] - family.xk[0] if hasattr(family, "xk") else None
        if shift is None:
            raise InputError(_ON_WHOLE_NUMBERS)
        values = family.xk + shift
        kept = (values > 0) & (values <= 1)
        return Empirical(values=tuple(values[kept]), weights=tuple(family.pk[kept]))
    name = getattr(family, "name", None) or ""
    if family is not source and family.__class__ == getattr(stats, name, None).__class__:
        shape_names = (getattr(family, "shapes", None) or "").replace(",", " ").split()
        given = dict(zip([*shape_names, "loc", "scale"], source.args, strict=False)) | source.kwds
        return NamedScipyRisk(family=name, shapes=tuple(given.pop(shape) for shape in shape_names), **given)
    return ScipyRisk(source)
