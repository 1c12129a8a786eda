"""Starts from nothing but the form of the residuals and the data. No model is known by name.

`scalar_form` simplifies the graph and `shape` reads it. `draws` proposes points, with `clues` from the
residuals, and `projection` improves many at once on a `landscape`. `canonical` picks among mirror images.
One data set gets the `multistart`, through `guesses`; the many of a stack share their draws, in `screening`.
"""
