"""Every generated file, as it should be."""

import json
from pathlib import Path

from typer.main import get_command

from nlsq_cli.main import application
from tools import completion, manual
from tools.problem_schema import problem_schema
from tools.result_schema import result_schema
from tools.selection_schema import selection_schema

ROOT = Path(__file__).parent.parent


def stale() -> dict[Path, str]:
    """The files that differ from what they should hold, with that text."""
    return {path: text for path, text in _texts().items() if not path.exists() or _read(path) != text}


def _texts() -> dict[Path, str]:
    root = get_command(application())
    schemas = {"problem": problem_schema(), "result": result_schema(), "selection": selection_schema()}
    scripts = {"bash": completion.bash, "zsh": completion.zsh, "fish": completion.fish}
    return {
        **{page: manual.refreshed(_read(page), page.stem, root) for page in sorted(ROOT.glob("man/*.[1-9]"))},
        **{
            ROOT / f"schemas/{name}.schema.json": json.dumps(each, indent=2) + "\n"
            for name, each in schemas.items()
        },
        **{ROOT / f"nlsq_cli/completion/nlsq.{shell}": write(root) for shell, write in scripts.items()},
    }


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
