# Fits a reference, and then every run, starting from the reference's result.
NLSQ ?= nlsq
RUNS := $(sort $(wildcard runs/*.csv))

# A batch writes its table even when fits fail. Without this, Make would take that table for a fresh one.
.DELETE_ON_ERROR:

# The folder changes when a run is added or removed. --resume picks up a run that was killed.
fits.csv: decay.toml reference.json runs $(RUNS)
	$(NLSQ) batch decay.toml 'runs/*.csv' --start-from reference.json --strict --resume -o $@

# The dependency file names the problem and its data, so they need not be repeated here.
reference.json:
	$(NLSQ) fit decay.toml --strict --quiet -o $@ --depfile reference.d

-include reference.d

.PHONY: clean
clean:
	rm -f fits.csv fits.csv.journal reference.json reference.failed.json reference.d
