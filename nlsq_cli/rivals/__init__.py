"""`nlsq select`: model selection by information criteria.

A *rival* is one of the models: a SPEC, with one value of each constant that `--vary` names. `preparation`
makes the rivals, `comparability` checks that they explain the same observations, `ranking` orders their
fits, `verdict` says how firm the choice is, and `report` and `picture` show it.
"""
