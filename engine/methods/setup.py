"""A method's name and a user's options → parts that are ready to run."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from engine.errors import InputError, closest, listing, located, suggestion
from engine.methods.catalogue import METHODS, Form, Method
from engine.methods.presets import PRESETS, Preset
from engine.options import FLAG, Choice, Option, Whole, declared, filled, option
from engine.solver.evaluator import CommonOptions
from engine.solver.loop import Parts
from engine.solver.parts import StoppingRule
from engine.solver.point import Point
from engine.solver.stopping.options import StoppingOptions
from engine.solver.stopping.papers import LuksanMatonohaVlcek, WangLiQi, YabeTakahashi
from engine.solver.stopping.verified import Verified

_RULES: dict[str, type[StoppingRule[StoppingOptions]]] = {
    "verified": Verified,
    "yt91": YabeTakahashi,
    "wlq10": WangLiQi,
    "lmv19": LuksanMatonohaVlcek,
}


@dataclass(frozen=True, repr=False, eq=False)
class SearchOptions:
    search: bool = option(False, FLAG, "Search widely even if the starts given lead to a minimum.")
    recover: bool = option(False, FLAG, "Search if the run ends at no minimum, or at a suspicious one.")
    draws: int = option(1500, Whole(1), "The most points that a round of a search scores.")


class Setup(NamedTuple):
    name: str
    options: Mapping[str, object]
    """Every option in force, as a result records them."""
    common: CommonOptions
    searching: SearchOptions
    forms: Mapping[str, Callable[[], Parts]]
    """By storage: the one chosen, or those that the plan will choose between."""
    follows: bool = False
    """The start is an earlier fit's end, and its minimum is wanted even if another is lower."""

    @property
    def method(self) -> Method:
        return lookup(self.name)[0]

    @property
    def verifies(self) -> bool:
        """It stops by our own rule, and not by a paper's."""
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
        key: each._replace(default=defaults[key], instead=()) if key in defaults else each
        for key, each in _declared(method, form).items()
        if key not in form.fixed
    }


def configure(name: str, options: Mapping[str, object] | None = None) -> Setup:
    """Refuses any option that the method does not use."""
    method, defaults = lookup(name)
    given = options or {}

    def settle(form: Form) -> dict[str, object]:
        settled = dict(form.fixed)
        for key, each in _declared(method, form).items():
            if key not in settled and each.applies(settled):
                settled[key] = each.parse(key, given.get(key, defaults.get(key, each.default_given(settled))))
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
        key: each for record in records for key, each in declared(record).items()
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
