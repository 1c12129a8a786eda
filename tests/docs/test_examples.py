"""The simulated examples give back the values that their data were made from."""

from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
TRUTH = {
    "everyday/decay": {"a": 10, "tau": 2, "c": 1},
    "everyday/dose-response": {"bottom": 5, "top": 97, "ec50": 4e-7, "slope": 1.3},
    "everyday/ring-down": {"a": 1.5, "tau": 0.007, "f": 440, "phase": 0.6},
    "everyday/spectrum": {"n1": 250, "e1": 650, "n2": 900, "e2": 662, "width": 4, "background": 2},
    "models/impedance": {"R0": 12, "R1": 85, "W": 30, "Q": 4e-5, "n": 0.88},
    "dynamics/pelts": {"a": 0.55, "b": 0.028, "c": 0.024, "d": 0.8, "hare_0": 33, "lynx_0": 6},
    "models/solar-cell": {"Iph": 0.76, "I0": 3e-7, "n": 1.48, "Rs": 0.036, "Rsh": 50},
    "models/lifetime": {"b": 8, "shift": 0.04, "a1": 6000, "tau1": 0.6, "a2": 2500, "tau2": 3},
    "global/kinetics": {"k310": 0.008, "Ea": 52_000, "blank": 0.05},
}


@pytest.mark.parametrize("name", TRUTH)
def test_the_true_values_are_within_the_errors(nlsq, name):
    call = nlsq("fit", EXAMPLES / f"{name}.toml", "--json", "--strict")
    assert call.code == 0, call.err
    for key, truth in TRUTH[name].items():
        found = call.json["parameters"][key]
        assert found["value"] == pytest.approx(truth, abs=3 * found["stderr"])


def test_the_bundle_is_adjusted_sparsely_to_the_level_of_its_noise(nlsq):
    result = nlsq("fit", EXAMPLES / "global/bundle.toml", "--json").json
    assert (result["status"], result["warnings"]) == ("converged", [])
    assert result["solver"]["options"]["storage"] == "sparse"
    assert result["statistics"]["dof"] == 720 - 4 * 4 - 3 * 90
    assert result["statistics"]["residual_sd"] == pytest.approx(1, abs=3 / np.sqrt(2 * 434))
