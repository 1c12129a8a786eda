"""One outer loop, and the parts that a method is made of. `docs/architecture.md` shows how they fit."""
