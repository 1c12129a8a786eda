"""A fit from its plan to its result."""

from engine.fitting.story import fit, fit_stacks
from engine.plan import TALL_ROWS, Plan, plan, storage_for, why_not_batched, why_not_tall

__all__ = ["TALL_ROWS", "Plan", "fit", "fit_stacks", "plan", "storage_for", "why_not_batched", "why_not_tall"]
