"""Writes what follows from the code's declarations: `python -m tools`, or `make man`. It is not installed."""
