"""The `lmv19:` presets against the closing comparisons of Lukšan, Matonoha and Vlček (2019)."""

import pytest

from engine.methods import PRESETS, configure

# Tables 7 and 13 name few settings: the others are those of the earlier row that has the same counts.
PRINTED = {
    "gn": ("Table 6a", {"factor": "cholesky"}),
    "vm": ("Table 6a", {"update": "hoshino", "s1": 1, "scaled": True}),
    "gb": ("Table 6a", {"update": "dw", "s1": 1, "scaled": True, "factor": "updated-cholesky"}),
    "gs": ("Tables 6a, 3", {"update": "r1", "way": 1, "s1": 1, "s2": 1, "s3": 1, "s4": 2, "scaled": False}),
    "gl": ("Table 7", {"s1": 1}),
    "gs-jacobian": ("Table 7", {"s1": 1, "s2": 1}),
    "qb": ("Table 7", {"update": "broyden"}),
    "ql": ("Table 7", {"update": "luksan-vlcek"}),
    "sparse-vm": ("Table 8", {"update": "marwil", "s1": 1}),
    "sparse-vt": ("Table 8", {"update": "toint", "s1": 1}),
    "sparse-vb": ("Table 9", {"update": "bfgs", "s5": 3, "s1": 1}),
    "sparse-mn": ("Table 13", {"hessian": "differences"}),
    "sparse-gn": ("Table 13", {"factor": "cholesky"}),
    "sparse-mg": ("Table 13", {"hessian": "differences"}),
    "sparse-gm": ("Table 10", {"update": "marwil", "s1": 1}),
    "sparse-gt": ("Table 10", {"update": "toint", "s1": 1}),
    "sparse-gb": ("Table 11", {"update": "bfgs", "s1": 1, "scaled": False}),
    "sparse-gs": ("Table 12", {"update": "r1", "s4": 1, "s2": 1, "s1": 1, "scaled": False}),
    "sparse-gd": ("Table 12", {"update": "r1", "s4": 2, "s2": 1, "s1": 1, "scaled": False}),
}


@pytest.mark.parametrize("preset", [name for name in PRESETS if name.startswith("lmv19:")])
def test_a_preset_has_the_printed_settings(preset):
    options = configure(preset, {}).options
    table, printed = PRINTED[preset.removeprefix("lmv19:")]
    ours = {**options, "scaled": options.get("scaling", "none") != "none"}
    assert {key: ours[key] for key in printed} == printed, table
    assert (options.get("theta", 0.0005), options["max_radius"], options["step"]) == (0.0005, 1000, "dogleg")
