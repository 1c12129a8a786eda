"""Every name that a release let scripts rely on still works.

`released/VERSION.json` lists them. To record a new release, run this file with that release's Python:

    python tests/formats/test_released_names.py > tests/formats/released/VERSION.json
"""

import csv
import inspect
import io
import json
import re
import shlex
import shutil
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import h5py
import pytest
from typer.main import get_command

import engine
from engine.expression.functions import FUNCTIONS
from engine.methods.catalogue import METHODS
from engine.methods.presets import PRESETS
from nlsq_cli.main import application, main

HERE = Path(__file__).parent
LINE = "line.toml a.csv"
CALLS = [
    "fit problem.toml -o fit.json",
    f"fit {LINE} -o fit.csv",
    "fit problem.toml -o fit.h5",
    "fit problem.toml --curve curve.csv",
    f"fit {LINE} --log log.csv",
    f"fit {LINE} --save-problem saved.toml --depfile fit.d -o fit.json --log log.jsonl",
    f"fit {LINE} --search --intervals profile -o fit.json",
    f"fit {LINE} -O max_iterations=0 --json",
    "fit 'y = a*b*x' a.csv --strict --json",
    "fit 'y = a*x' absent.csv --json",
    f"batch {LINE} b.csv -o fits.csv",
    f"batch {LINE} b.csv -o fits.jsonl",
    f"batch {LINE} b.csv -o fits.h5",
    f"batch {LINE} absent.csv -o fits.csv",
    "batch 'signal = a*t' data.csv --column t=2 -p a=1 --by run -o fits.csv",
    "batch line.toml slices.h5 --along 1 -o fits.csv",
    "compare problem.toml -m lm -j 1 -o runs.csv",
    "predict result.json --at t=3 -o points.csv",
    "predict result.h5 --at t=3 -o points.jsonl",
]
"""The file that each ends with is read. Of `--json`, the output is."""


def called(*args):
    out = io.StringIO()
    with redirect_stdout(out), redirect_stderr(io.StringIO()), pytest.raises(SystemExit) as ending:
        main(list(args))
    return int(ending.value.code or 0), out.getvalue()


def flags():
    root = get_command(application())
    for name, command in {"": root, **root.commands}.items():
        options = (each for each in command.params if each.param_type_name == "option")
        yield f"nlsq {name}", [flag + "=" * (not each.is_flag) for each in options for flag in each.opts]


def methods():
    yield "presets", list(PRESETS)
    for name in METHODS:
        options = re.findall(r"^  (\w+) = \S+   \((.*)\)", called("methods", name)[1], re.MULTILINE)
        choices = ((key, re.split(", | or ", text)) for key, text in options)
        values = [f"{key}={each}" for key, own in choices for each in own if re.fullmatch(r"[\w-]+", each)]
        yield name, [key for key, _ in options] + values


def language():
    def in_schema(schema):
        if isinstance(schema, list):
            yield from (name for each in schema for name in in_schema(each))
        elif isinstance(schema, dict):
            for key, own in schema.get("properties", {}).items():
                yield from [key, *(f"{key}={value}" for value in own.get("enum", ()))]
            yield from in_schema(list(schema.values()))

    schema = Path(engine.__file__).parent.parent / "schemas/problem.schema.json"
    yield "keys", list(in_schema(json.loads(schema.read_text())))
    yield "functions", list(FUNCTIONS)


def python():
    yield "engine", engine.__all__
    yield "Status", [f"{each.name}={each.value}" for each in engine.Status]
    for name in ("solve", "Problem", "Solution"):
        parameters = inspect.signature(getattr(engine, name)).parameters.values()
        places = enumerate(parameters, 1)
        yield name, [each.name + f"@{place}" * (each.kind < each.KEYWORD_ONLY) for place, each in places]
    solution = engine.solve(lambda x: x - 1, [0.0], observer=(log := []).append)
    for name, value in {"solution": solution, "counts": solution.counts, "log row": log[0]}.items():
        yield name, [each for each in dir(value) if not each.startswith("_") and each not in dir(tuple)]


def outputs():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for stored in ("1", "journal-1"):
            shutil.copytree(HERE / stored, ".", dirs_exist_ok=True)
        with h5py.File("slices.h5", "w") as file:
            file["x"], file["y"] = [0, 1, 2], [[1, 3, 4], [2, 3, 5]]
        for call in CALLS:
            args = shlex.split(call)
            code, printed = called(*args)
            names = paths(json.loads(printed or "{}")) if args[-1] == "--json" else in_file(Path(args[-1]))
            yield call, [f"exit={code}", *names]


def in_file(path):
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            file.visit((names := []).append)
        return names
    text = path.read_text()
    if path.suffix == ".csv":
        return next(csv.reader(text.splitlines()))
    return paths(json.loads(text if path.suffix == ".json" else text.splitlines()[0]))


def paths(value, above=""):
    """Of all the keys in a JSON value."""
    if isinstance(value, list):
        return [path for item in value for path in paths(item, above)]
    items = value.items() if isinstance(value, dict) else ()
    return [path for key, item in items for path in (above + key, *paths(item, f"{above}{key}."))]


TOPICS = {topic.__name__: topic for topic in (flags, methods, language, python, outputs)}


@pytest.mark.parametrize("topic", TOPICS)
@pytest.mark.parametrize("record", sorted(HERE.glob("released/*.json")), ids=lambda path: path.stem)
def test_no_released_name_has_gone(record, topic):
    released, today = json.loads(record.read_text())[topic], dict(TOPICS[topic]())
    gone = {
        owner: lacking
        for owner, names in released.items()
        if (lacking := set(names.split()) - set(today.get(owner, ())))
    }
    assert released
    assert gone == {}


if __name__ == "__main__":
    listed = {
        name: {owner: " ".join(dict.fromkeys(names)) for owner, names in topic()}
        for name, topic in TOPICS.items()
    }
    print(json.dumps(listed, indent=1))
