"""When a run is over, and what is then said of it."""
