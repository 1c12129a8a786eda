"""How firm the choice of a model is, in words."""

from collections.abc import Iterator, Sequence

from engine.errors import listing
from nlsq_cli.notice import Notice
from nlsq_cli.rivals.ranking import Ranked

SPELLINGS = {"aicc": "AICc", "aic": "AIC", "bic": "BIC"}
FIRMNESS = {"firm": 10.0, "fairly firm": 6.0, "weak": 2.0, "open": 0.0}
"""The least lead for each word: the grades of Kass and Raftery, Bayes factors, 1995, which suit AIC too."""


def firmness(ranking: Sequence[Ranked]) -> str | None:
    """None unless two rivals could be ranked."""
    if len(ranking) < 2 or not ranking[1].is_eligible:
        return None
    if _ahead_unranked(ranking):
        return "open"
    return next(word for word, lead in FIRMNESS.items() if ranking[1].standing.delta >= lead)


def sentence(ranking: Sequence[Ranked], criterion: str) -> str:
    best, spelt = ranking[0], SPELLINGS[criterion]
    if ahead := _ahead_unranked(ranking):
        return (
            f"The choice is open: {_quoted(best)} is the best that converged, "
            f"but {listing(ahead, most=3)} had already reached a better {spelt}."
        )
    left_out = [_quoted(each) for each in ranking if not each.is_eligible]
    remark = f" This leaves out {listing(left_out, most=3)}, which could not be ranked."
    return _choice(ranking, spelt) + remark * bool(left_out and firmness(ranking))


def _choice(ranking: Sequence[Ranked], spelt: str) -> str:
    best = ranking[0]
    if not best.is_eligible:
        if best.result.solution.converged:
            return f"There is no choice: {spelt} needs at least two rows more than a model has parameters."
        return "There is no choice: no rival converged."
    if (word := firmness(ranking)) is None:
        return f"Only {_quoted(best)} could be ranked, so it wins without a comparison."
    if word != "open":
        lead = f"{ranking[1].standing.delta:,.1f} in {spelt}"
        return f"The choice is {word}: {_quoted(best)} leads {_quoted(ranking[1])} by {lead}."
    close = [each for each in ranking if each.standing.delta < FIRMNESS["weak"]]
    simplest = min(close, key=lambda each: each.unknowns)
    is_simpler = any(simplest.unknowns < each.unknowns for each in close)
    return (
        f"The choice is open: {listing(list(map(_quoted, close)), most=4)} lie within "
        f"{FIRMNESS['weak']:g} in {spelt}" + f", and {_quoted(simplest)} is the simplest" * is_simpler + "."
    )


def cautions(ranking: Sequence[Ranked]) -> Iterator[Notice]:
    """Reasons to think that the best model is not the first, or not among the rivals."""
    best = ranking[0]
    if not best.is_eligible:
        return
    if ahead := _ahead_unranked(ranking):
        yield Notice(
            "unranked-rival",
            f"{listing(ahead, most=4)} did not converge, and may be better than the first; "
            "give starts or bounds, and select again",
        )
    family = [each for each in ranking if each.rival.spec == best.rival.spec]
    for name, value in best.rival.constants.items():
        if len(values := {each.rival.constants[name] for each in family}) > 1 and value == max(values):
            yield Notice(
                "end-of-range", f"the best {name} is the largest that was tried; try larger ones too"
            )


def _ahead_unranked(ranking: Sequence[Ranked]) -> list[str]:
    """Further steps could only improve their score."""
    best = ranking[0]
    return [
        _quoted(each)
        for each in ranking
        if best.is_eligible and not each.is_eligible and each.score < best.score
    ]


def _quoted(entry: Ranked) -> str:
    return f'"{entry.short_name}"'
