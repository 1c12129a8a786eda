"""`nlsq batch`: one problem fitted to many data sets, with a row of a table for each.

Four words are used throughout:

- a *data set* is what one fit fits: a file, a group of its rows, a column, or a slice of its arrays;
- a *stack* is data sets side by side, as the batched solver takes them;
- a *part* is consecutive data sets of one file, which the journal keeps or redoes as a whole;
- a *task* is the parts that a worker reads and fits together.

`preparation` checks the call, `tasks` divides the work, `run` hands it to `worker` and keeps the results in
the `journal`, and `delivery` writes the `table`.
"""
