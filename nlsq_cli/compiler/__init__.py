"""A problem's description and its tables → residuals that the engine can solve."""
