"""A method's name and a user's options → parts that are ready to run."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array, Mask
from engine.errors import InputError, closest, listing, located, suggestion
from engine.methods.catalogue import METHODS, Form, Method
from engine.methods.local import Local, chosen_storage, refuse_if_too_large
from engine.methods.presets import PRESETS, Preset
from engine.methods.recovery import SearchOptions, best_run, first_guesses
from engine.options import Choice, Option, declared, filled
from engine.problem import Problem
from engine.solver.evaluator import Account, CommonOptions, Evaluator
from engine.solver.loop import Parts
from engine.solver.outcome import Observer, Solution, Status
from engine.solver.parts import StoppingRule
from engine.solver.point import Point
from engine.solver.sparse_point import SparseEvaluator
from engine.solver.stopping.options import StoppingOptions
from engine.solver.stopping.papers import LuksanMatonohaVlcek, WangLiQi, YabeTakahashi
from engine.solver.stopping.verified import Verified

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
    searching: SearchOptions
    forms: Mapping[str, Callable[[], Parts]]
    """By storage: the one chosen, or those that the problem's pattern will choose between."""

    def storage_for(self, problem: Problem, start: Array) -> str:
        """Refuses a problem that the method cannot take."""
        method, _ = lookup(self.name)
        storage = chosen_storage(problem, len(start)) if len(self.forms) > 1 else next(iter(self.forms))
        with located(f"method {self.name}"):
            if storage == "dense":
                refuse_if_too_large(problem, len(start), list(method.forms))
            if problem.box and not (method.globalization.honours_bounds and self._verifies):
                bounded = np.flatnonzero(np.isfinite(problem.box).any(axis=0)).tolist()
                names = listing([*map(problem.name_of, bounded[:8]), *bounded[8:]])
                raise InputError(
                    f"it cannot honour the bounds on {names}; "
                    "use auto or another trust-region method, with stopping = verified"
                )
        return storage

    def solve(self, problem: Problem, start: Array, observer: Observer | None = None) -> Solution:
        return self.solve_from(problem, [start], observer, Account(), is_drawn=False)

    @np.errstate(all="ignore")
    def guesses(self, problem: Problem, start: Array, is_missing: Mask, account: Account) -> list[Array]:
        """Starts with values found for the missing ones, best first."""
        self.storage_for(problem, start)
        return first_guesses(
            Evaluator(problem, start, self.common, account), start, is_missing, self.searching
        )

    def stopped_at(self, problem: Problem, x: Array, account: Account, message: str) -> Solution:
        residuals = np.asarray(problem.residuals(x))
        cost = float(residuals @ residuals / 2)
        return Solution(
            x, residuals, cost, Status.INTERRUPTED, message, account.counts, self.name, self.options, x
        )

    def without_search(self) -> "Setup":
        return self._replace(searching=SearchOptions(search=False, recover=False))

    def solve_from(
        self,
        problem: Problem,
        starts: Sequence[Array],
        observer: Observer | None,
        account: Account,
        is_drawn: bool,
    ) -> Solution:
        """From the first of `starts`; the others serve a search. `is_drawn` if no value in them was given."""
        start = starts[0]
        storage = self.storage_for(problem, start)
        evaluator = (Evaluator if storage == "dense" else SparseEvaluator)(
            problem, start, self.common, account
        )
        local = Local(self.forms[storage](), evaluator, observer)
        # Overflow at a trial point is an ordinary event, which the parts test for.
        with np.errstate(all="ignore"):
            end, recovered, minima = best_run(local, starts, self.searching, is_drawn)
            needs_check = end.verdict.status is Status.CONVERGED and not self._verifies
            unverified = local.doubt(end) if needs_check else None
        return Solution(
            x=end.x,
            residuals=end.residuals,
            cost=end.cost,
            status=end.verdict.status,
            message=end.verdict.message,
            counts=evaluator.counts,
            method=self.name,
            options={**self.options, "storage": storage} if "storage" in self.options else self.options,
            start=start,
            singular=end.verdict.singular,
            unverified=unverified,
            recovered=recovered,
            minima=minima,
        )

    @property
    def takes_tall(self) -> bool:
        is_exact = self.common.derivatives == "exact"
        return is_exact and self._verifies and "dense" in self.forms and not lookup(self.name)[0].needs_rows

    @property
    def _verifies(self) -> bool:
        return self.options["stopping"] == "verified"


def lookup(name: str) -> tuple[Method, Mapping[str, object]]:
    """The method of this name, or a preset's, with the defaults that replace its parts' own."""
    if name not in METHODS and name not in PRESETS:
        near = closest(name, [*METHODS, *PRESETS])
        remedy = f"did you mean {near!r}?" if near else f"the methods are {listing(list(METHODS), most=30)}"
        if name.partition(",")[0] in (*METHODS, *PRESETS):
            remedy = "give its options as -O KEY=VALUE"
        raise InputError(f"unknown method {name!r}; {remedy}")
    preset = PRESETS.get(name, Preset(name, {}))
    method = METHODS[preset.method]
    return method, {**method.defaults, **preset.options}


def options_of(name: str, storage: str | None = None) -> dict[str, Option]:
    """What a user may set, with this method's defaults. Some apply only with certain values of the others."""
    method, defaults = lookup(name)
    form = next(iter(_forms(method, storage or defaults.get("storage", "dense")).values()))
    return {
        key: option._replace(default=defaults[key], instead=()) if key in defaults else option
        for key, option in _declared(method, form).items()
        if key not in form.fixed
    }


def configure(name: str, options: Mapping[str, object] | None = None) -> Setup:
    """Refuses any option that the method does not use."""
    method, defaults = lookup(name)
    given = options or {}

    def settle(form: Form) -> dict[str, object]:
        settled = dict(form.fixed)
        for key, option in _declared(method, form).items():
            if key not in settled and option.applies(settled):
                settled[key] = option.parse(
                    key, given.get(key, defaults.get(key, option.default_given(settled)))
                )
        return settled

    with located(f"method {name}"):
        storage = _storage_option(method).parse(
            "storage", given.get("storage", defaults.get("storage", "dense"))
        )
        forms = _forms(method, storage)
        settled = settle(first := next(iter(forms.values())))
        in_force = {key: value for key, value in settled.items() if key not in first.fixed}
        if unused := [key for key in given if key not in in_force]:
            raise InputError(_why_unused(name, str(storage), unused[0]))
        parts = _parts(method, first, settled)

    def parts_of(form: Form) -> Parts:
        return parts if form is first else _parts(method, form, settle(form))

    makers = {kind: partial(parts_of, form) for kind, form in forms.items()}
    return Setup(name, in_force, filled(CommonOptions, settled), filled(SearchOptions, settled), makers)


def acceptable(name: str, required: Mapping[str, object], offered: Mapping[str, object]) -> dict[str, object]:
    """The required options, with as many of the offered ones as the method can take beside them."""
    taken = dict(required)
    # Twice, since one option may be acceptable only once another has been taken.
    for key in sorted(offered.keys() - required.keys(), key=lambda key: (key != "storage", key)) * 2:
        with suppress(InputError):
            configure(name, {**taken, key: offered[key]})
            taken[key] = offered[key]
    return taken


def _forms(method: Method, storage: object) -> dict[str, Form]:
    kinds = ("dense", "sparse") if storage == "auto" else (str(storage),)
    return {kind: method.forms[kind] for kind in kinds}


def _storage_option(method: Method) -> Option:
    choices = [*["auto"] * (method.defaults.get("storage") == "auto"), *method.forms]
    help = "How the model is held: as one dense or sparse matrix, or as a small matrix for each residual."
    return Option("dense", Choice(*choices), help + " Auto goes by the pattern of J." * ("auto" in choices))


def _declared(method: Method, form: Form) -> dict[str, Option]:
    records = (
        CommonOptions,
        SearchOptions,
        form.curvature.Options,
        method.globalization.Options,
        StoppingOptions,
    )
    return {"storage": _storage_option(method)} | {
        key: option for record in records for key, option in declared(record).items()
    }


def _parts(method: Method, form: Form, settled: Mapping[str, object]) -> Parts:
    def maker(part: Callable[..., Any], record: type[Any]) -> Callable[[Point], Any]:
        return partial(part, filled(record, settled))

    return Parts(
        maker(form.curvature, form.curvature.Options),
        maker(method.globalization, method.globalization.Options),
        maker(_RULES[str(settled["stopping"])], StoppingOptions),
    )


def _why_unused(name: str, storage: str, key: str) -> str:
    own = options_of(name, storage)
    if key in own:
        return f"option {key} applies only with {own[key].only}"
    if storages := _storages_with(name, key):
        return f"option {key} applies only with storage = {listing(storages, last='or')}"
    if users := [other for other in METHODS if _storages_with(other, key)]:
        return (
            f"it has no option {key}, which belongs to {listing(users)}; `nlsq methods {name}` lists its own"
        )
    return f"unknown option {key!r}; {suggestion(key, own, 'options')}"


def _storages_with(name: str, key: str) -> list[str]:
    return [storage for storage in lookup(name)[0].forms if key in options_of(name, storage)]
