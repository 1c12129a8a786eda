"""One short module a command: load, run, render. Each imports what is heavy only once it is called."""
