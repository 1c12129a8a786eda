"""The integrator: SciPy's LSODA, which passes between Adams and BDF methods as stiffness comes and goes."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any, TypeAlias

import numpy as np

from engine.arrays import Array

Rates: TypeAlias = Callable[[Array, float], Any]
_Solver: TypeAlias = Callable[..., tuple[Array, bool]]
"""Takes the arguments of `by_odeint`."""

_NO_LIMIT = 2**31 - 1
"""On steps, since the caller counts them."""
_OTHER_OPTIONS = (0.0, 0, _NO_LIMIT, 0, 12, 5, 0)
"""`odeint`'s own, from `hmin` to `tfirst`."""


def lsoda(
    rates: Rates, jacobian: Rates, start: Array, times: Array, rtol: float, atol: Array, longest_step: float
) -> Array | None:
    """The solution at each time, of which the first is the start's; None if it fails.

    Steps end at the last time. A `longest_step` of 0 is no limit.
    """
    # Now and then LSODA passes that end by a hair, and then refuses to go on. It needs none to succeed.
    for end in (times[-1:], None):
        values, has_succeeded = _solver()(rates, jacobian, start, times, rtol, atol, end, longest_step)
        if has_succeeded:
            return values if math.isfinite(sum(values[-1].tolist())) else None
    return None


def by_odeint(
    rates: Rates, jacobian: Rates | None, start: Array, times: Array, *limits: Any
) -> tuple[Array, bool]:
    """The `limits` are rtol, atol, tcrit and hmax."""
    from scipy.integrate import odeint

    options = dict(zip(("rtol", "atol", "tcrit", "hmax"), limits, strict=True), mxstep=_NO_LIMIT)
    with warnings.catch_warnings(record=True) as failures:
        warnings.simplefilter("always")
        return odeint(rates, start, times, Dfun=jacobian, **options), not failures


@cache
def _solver() -> _Solver:
    """The extension module behind `odeint`, if it passes a trial, and else `odeint` itself.

    Importing all of `scipy.integrate` takes longer than most fits do; the module alone takes a hundredth.
    """
    with suppress(AttributeError, ImportError, TypeError, ValueError):
        scipy: Any = find_spec("scipy")
        folders = [f"{each}/integrate" for each in scipy.submodule_search_locations]
        spec: Any = PathFinder.find_spec("scipy.integrate._odepack", folders)
        spec.loader.exec_module(module := module_from_spec(spec))

        def directly(
            rates: Rates, jacobian: Any, start: Array, times: Array, *limits: Any
        ) -> tuple[Array, bool]:
            problem = (rates, start.copy(), times, (), jacobian, 0, -1, -1, 0)
            values, status = module.odeint(*problem, *limits[:3], 0.0, limits[3], *_OTHER_OPTIONS)
            return values, status > 0

        values, _ = directly(lambda y, _: -y, None, np.ones(1), np.arange(2.0), 1e-10, 1e-12, np.ones(1), 0.0)
        if abs(values[1, 0] * np.e - 1) < 1e-8:
            return directly
    return by_odeint
