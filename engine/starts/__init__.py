"""Starts from nothing but the form of the residuals and the data. No model is known by name.

`scalar_form` simplifies the graph, `shape` reads it, `draws` proposes points with `clues` from the residuals,
`stack` improves many at once on a `landscape`, and `natural` picks among mirror images. `exploration` is the
search that uses them, and `guesses` its entry.
"""
