import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from engine.errors import InputError
from engine.methods.catalogue import METHODS
from engine.methods.presets import PRESETS
from engine.methods.setup import configure
from nlsq_cli.spec.fields import Fields

MODEL = 'model = "y = a*exp(-t/tau) + c"\ndata = "decay.csv"\n'
BLOCK = 'data = "decay.csv"\n[[residuals]]\n'


@pytest.fixture(scope="module")
def problem(root):
    return Draft7Validator(json.loads((root / "schemas/problem.schema.json").read_text()))


@pytest.fixture(scope="module")
def result(root):
    """Stricter than the published one, which leaves room for later keys."""

    def closed(schema):
        return schema | {"additionalProperties": False} if "properties" in schema else schema

    return Draft7Validator(json.loads((root / "schemas/result.schema.json").read_text(), object_hook=closed))


def faults(validator, document):
    return [f"{error.json_path}: {error.message[:200]}" for error in validator.iter_errors(document)]


def test_both_are_schemas(problem, result):
    meta = Draft7Validator(Draft7Validator.META_SCHEMA)
    assert faults(meta, problem.schema) == faults(meta, result.schema) == []


def test_every_example_is_valid(problem, root):
    files = [*root.glob("examples/**/*.toml"), *root.glob("tests/cases/**/*.toml")]
    texts = {str(file): file.read_text(encoding="utf-8") for file in files}
    for page in (root / "README.md", *root.glob("docs/*.md")):
        shown = re.findall(r"```toml\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        texts |= {text: text for text in shown if re.search("^(model|expr) =", text, re.MULTILINE)}
    assert len(texts) > 100
    assert {
        name: found for name, text in texts.items() if (found := faults(problem, tomllib.loads(text)))
    } == {}


def test_the_keys_are_those_that_the_code_allows(problem, nlsq, write, monkeypatch):
    allowed = {}
    monkeypatch.setattr(
        Fields, "allow", lambda self, keys, elsewhere=(): allowed.update({self.path: set(keys)})
    )
    nlsq(
        "check", write("p.toml", MODEL + 'covariance = "c.csv"\nparameters.a = {}\n[[residuals]]\nexpr = "a"')
    )
    parts = problem.schema["definitions"]
    assert allowed == {
        "": set(problem.schema["properties"]),
        "data": set(parts["data"]["anyOf"][1]["properties"]),
        "covariance": set(parts["matrix"]["properties"]),
        "parameters.a": set(parts["parameter"]["properties"]),
        "residuals[1]": set(parts["block"]["properties"]),
    }


def test_every_method_takes_its_own_options_and_no_others(problem):
    def is_valid(**solver):
        return problem.is_valid({"model": "y = a", "solver": solver})

    def is_taken(method, options):
        try:
            return bool(configure(method, options))
        except InputError:
            return False

    for name in [*METHODS, *PRESETS]:
        options = {key: "none" if each is None else each for key, each in configure(name).options.items()}
        assert is_valid(method=name, **options), name
    for name in METHODS:
        for options in ({"growth": 3}, {"growth": 1}, {"line_search": "wolfe"}, {"seed": -1}, {"seed": 0}):
            assert is_valid(method=name, **options) == is_taken(name, options), (name, options)


@pytest.mark.parametrize(
    "text",
    [
        'data = "decay.csv"',
        MODEL + "format = 2",
        MODEL + 'sigmas = "dy"',
        MODEL + 'sigma = "dy"\nweights = 1',
        MODEL + 'loss = "l1"',
        MODEL + 'scale_errors = "yes"',
        MODEL + "constants.2x = 1",
        MODEL + "constants.k = []",
        MODEL + "parameters.a = { begin = 1 }",
        MODEL + 'parameters.a = { per = "t", size = 2 }',
        MODEL + 'solver.method = "simplex"',
        MODEL + "solver.rho = 0.5",
        BLOCK + 'model = "y = a"\nexpr = "a"',
        BLOCK + 'expr = "a"\nfor = "1 to 3"',
        'model = "y = a"\ndata = { file = "decay.csv", skip = -1 }',
    ],
)
def test_what_the_code_refuses_the_schema_refuses(problem, nlsq, write, text):
    write("decay.csv", "t,y,dy\n0,1,1\n")
    assert nlsq("check", write("p.toml", text)).code == 2
    assert not problem.is_valid(tomllib.loads(text))


def test_real_results_and_saved_problems_are_valid(problem, result, nlsq, root, examples):
    cases = [
        "active-bound",
        "circle",
        "correlated",
        "errors-in-x",
        "no-finite-optimum",
        "perfect-fit",
        "redundant",
    ]
    calls = [[root / "tests/cases/fits" / case / "problem.toml"] for case in cases]
    calls += [
        ["kinetics.toml"],
        ["dose-response.toml", "--intervals", "none"],
        ["decay.toml", "--intervals", "profile", "--search", "--fix", "c=1", "--bound", "a=0:inf"],
        ["y = τ", "decay.csv", "--weights", "1/dy", "--where", "t == 0"],
        ["bd.toml", "-m", "yt91:bfgs-f1", "-O", "max_iterations=2"],
        ["trid.toml", "-c", "n=300"],
    ]
    results = []
    for call in calls:
        results.append(nlsq("fit", *call, "--json", "--save-problem", "saved.toml").json)
        assert faults(result, results[-1]) == [], call
        assert faults(problem, tomllib.loads(Path("saved.toml").read_text(encoding="utf-8"))) == [], call
    assert {each["status"] for each in results} >= {"converged", "diverging", "limit"}
    assert all(
        any(each[key] for each in results) for key in ("minima", "derived", "warnings", "expectations")
    )
    assert not result.is_valid(results[0] | {"new": 1})
