"""Ways to turn a model into an accepted step."""
