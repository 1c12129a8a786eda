"""One problem over many data sets: inputs → units → tasks → executor → journal → table."""
