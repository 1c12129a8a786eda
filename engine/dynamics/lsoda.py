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
_Solver: TypeAlias = Callable[[Rates, Rates | None, Array, Array, float, Any, float], tuple[Array, bool]]

_NO_LIMIT = 2**31 - 1
"""On steps, since the caller counts them."""
_OTHER_OPTIONS = (0.0, 0, _NO_LIMIT, 0, 12, 5, 0)
"""`odeint`'s own, from `hmin` to `tfirst`."""


def lsoda(
    rates: Rates, jacobian: Rates, start: Array, times: Array, rtol: float, atol: Array, longest_step: float
) -> Array | None:
    """The solution at each time, of which the first is the start's; None if it fails.

    No step passes the last time. A `longest_step` of 0 is no limit.
    """
    values, has_succeeded = _solver()(rates, jacobian, start, times, rtol, atol, longest_step)
    return values if has_succeeded and math.isfinite(sum(values[-1].tolist())) else None


def by_odeint(
    rates: Rates, jacobian: Rates | None, start: Array, times: Array, rtol: float, atol: Any, longest: float
) -> tuple[Array, bool]:
    from scipy.integrate import odeint

    options = {"rtol": rtol, "atol": atol, "tcrit": times[-1:], "hmax": longest, "mxstep": _NO_LIMIT}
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
            rates: Rates,
            jacobian: Rates | None,
            start: Array,
            times: Array,
            rtol: float,
            atol: Any,
            hmax: float,
        ) -> tuple[Array, bool]:
            problem = (rates, start.copy(), times, (), jacobian, 0, -1, -1, 0)
            values, status = module.odeint(*problem, rtol, atol, times[-1:], 0.0, hmax, *_OTHER_OPTIONS)
            return values, status > 0

        values, _ = directly(lambda y, _: -y, None, np.ones(1), np.arange(2.0), 1e-10, 1e-12, 0.0)
        if abs(values[1, 0] * np.e - 1) < 1e-8:
            return directly
    return by_odeint
