"""A result file and new points → the fitted model there, with its bands."""
