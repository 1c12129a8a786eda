"""A method's name and a user's options → parts that are ready to run."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, closest, listing, located, suggestion
from engine.methods.catalogue import METHODS, Method
from engine.methods.presets import PRESETS, Preset
from engine.options import Option, declared, filled
from engine.problem import Problem
from engine.solver.evaluator import CommonOptions, Evaluator
from engine.solver.loop import Parts, Run
from engine.solver.outcome import Halt, Observer, Solution, Status
from engine.solver.parts import StoppingRule
from engine.solver.point import Point
from engine.solver.stopping.options import StoppingOptions
from engine.solver.stopping.papers import LuksanMatonohaVlcek, WangLiQi, YabeTakahashi
from engine.solver.stopping.verification import verify
from engine.solver.stopping.verified import Verified

MAX_DENSE_ENTRIES = 500_000_000

_RULES: dict[str, type[StoppingRule[StoppingOptions]]] = {
    "verified": Verified,
    "yt91": YabeTakahashi,
    "wlq10": WangLiQi,
    "lmv19": LuksanMatonohaVlcek,
}


class Setup(NamedTuple):
    name: str
    options: Mapping[str, object]
    """Every option in force, as a result records them."""
    common: CommonOptions
    parts: Parts

    def solve(self, problem: Problem, start: Array, observer: Observer | None = None) -> Solution:
        # Overflow at a trial point is an ordinary event, which the parts test for.
        with np.errstate(all="ignore"):
            evaluator = Evaluator(problem, start, self.common)
            point = Point(start, evaluator)
            refuse_if_too_large(len(point.residuals), len(start))
            run = Run(self.parts, point, observer)
            status, message, singular = run.to_the_end()
            point = run.point
            needs_check = status is Status.CONVERGED and self.options["stopping"] != "verified"
            unverified = self._doubt(problem, point) if needs_check else None
        counts, cost = evaluator.counts, float(point.cost)
        return Solution(
            point.x,
            point.residuals,
            cost,
            status,
            message,
            counts,
            self.name,
            self.options,
            singular,
            unverified,
        )

    def _doubt(self, problem: Problem, point: Point) -> str | None:
        """Our own test, after a paper's. It is no part of the experiment, so it is neither counted nor limited."""
        aside = Evaluator(problem, point.x, CommonOptions(derivatives=self.common.derivatives))
        try:
            verdict = verify(Point(point.x, aside, point.residuals), point.x)
        except Halt as halt:
            verdict = halt.verdict
        return None if verdict.status is Status.CONVERGED else verdict.message


def refuse_if_too_large(m: int, n: int) -> None:
    if (entries := n * max(m, n)) > MAX_DENSE_ENTRIES:
        raise InputError(
            f"{m:,} residuals of {n:,} unknowns need dense matrices of {entries * 8e-9:,.0f} GB each; "
            f"the limit is {MAX_DENSE_ENTRIES * 8e-9:.0f} GB"
        )


def lookup(name: str) -> tuple[Method, Mapping[str, object]]:
    """The method of this name, or a preset's, with the defaults that replace its parts' own."""
    if name not in METHODS and name not in PRESETS:
        near = closest(name, [*METHODS, *PRESETS])
        remedy = f"did you mean {near!r}?" if near else f"the methods are {listing(list(METHODS), most=30)}"
        raise InputError(f"unknown method {name!r}; {remedy}")
    preset = PRESETS.get(name, Preset(name, {}))
    method = METHODS[preset.method]
    return method, {**method.defaults, **preset.options}


def options_of(name: str) -> dict[str, Option]:
    """What a user may set, with this method's defaults. Some apply only with certain values of the others."""
    method, defaults = lookup(name)
    return {
        key: option._replace(default=defaults[key], instead=()) if key in defaults else option
        for key, option in _declared(method).items()
        if key not in method.fixed
    }


def configure(name: str, options: Mapping[str, object] | None = None) -> Setup:
    """Refuses any option that the method does not use."""
    method, defaults = lookup(name)
    options = options or {}
    settled = dict(method.fixed)
    with located(f"method {name}"):
        for key, option in _declared(method).items():
            if key not in settled and option.applies(settled):
                chosen = options.get(key, defaults.get(key, option.default_given(settled)))
                settled[key] = option.parse(key, chosen)
        in_force = {key: value for key, value in settled.items() if key not in method.fixed}
        if unused := [key for key in options if key not in in_force]:
            raise InputError(_why_unused(name, unused[0]))

        def maker(part: Callable[..., Any], record: type[Any]) -> Callable[[Point], Any]:
            return partial(part, filled(record, settled))

        parts = Parts(
            maker(method.curvature, method.curvature.Options),
            maker(method.globalization, method.globalization.Options),
            maker(_RULES[str(settled["stopping"])], StoppingOptions),
        )
    return Setup(name, in_force, filled(CommonOptions, settled), parts)


def acceptable(name: str, required: Mapping[str, object], offered: Mapping[str, object]) -> dict[str, object]:
    """The required options, with as many of the offered ones as the method can take beside them."""
    taken = dict(required)
    keys = [key for key in options_of(name) if key in offered and key not in required]
    # Twice, since one option may be acceptable only once a later one has been taken.
    for key in keys * 2:
        with suppress(InputError):
            configure(name, {**taken, key: offered[key]})
            taken[key] = offered[key]
    return taken


def _declared(method: Method) -> dict[str, Option]:
    records = (CommonOptions, method.curvature.Options, method.globalization.Options, StoppingOptions)
    return {key: option for record in records for key, option in declared(record).items()}


def _why_unused(name: str, key: str) -> str:
    own = options_of(name)
    if key in own:
        return f"option {key} applies only with {own[key].only}"
    if users := [other for other in METHODS if key in options_of(other)]:
        return (
            f"it has no option {key}, which belongs to {listing(users)}; `nlsq methods {name}` lists its own"
        )
    return f"unknown option {key!r}; {suggestion(key, own, 'options')}"
