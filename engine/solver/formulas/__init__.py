"""The papers' formulas, as pure functions. `docs/mathematics.md` has the notation and the bibliography."""
