"""The scripts, in the shells themselves."""

import shutil
import subprocess

import pytest

_IN_BASH = """
source ./script
COMP_WORDBREAKS=$' \\t\\n=:' COMP_LINE=$1 COMP_POINT=${#1}
_nlsq
printf '%s\\n' "${COMPREPLY[@]}"
"""
_CALLS = {
    "bash": ["bash", "--norc", "-c", _IN_BASH, "bash"],
    "fish": ["fish", "--no-config", "-c", "source ./script; complete -C $argv[1]"],
}


@pytest.fixture
def script(nlsq, write):
    def written(shell):
        if not shutil.which(shell):
            pytest.skip(f"needs {shell}")
        return write("script", nlsq("--show-completion", shell).out)

    return written


@pytest.mark.parametrize("shell", _CALLS)
def test_words(script, shell):
    def offered(line):
        done = subprocess.run([*_CALLS[shell], line], capture_output=True, text=True, check=True)
        return sorted(each.partition("\t")[0] for each in done.stdout.splitlines() if each)

    script(shell)
    assert offered("nlsq pr") == ["predict"]
    assert offered("nlsq fit p.toml --plo") == ["--plot", "--plot-log"]
    assert offered("nlsq fit p.toml -m newt") == ["newton", "newton-hybrid"]
    assert offered("nlsq methods hus") == ["huschens"]
    assert offered("nlsq fit p.toml -O max_i") == ["max_iterations="]
    assert offered("nlsq fit p.toml --loss tu") == ["tukey"]
    # Bash replaces only what follows a colon or an equals sign, and finds files by itself.
    assert offered("nlsq compare -m wlq10:afx-a") == {"bash": ["afx-ar"], "fish": ["wlq10:afx-ar"]}[shell]
    assert (
        offered("nlsq fit --method=gau")
        == {"bash": ["gauss-newton"], "fish": ["--method=gauss-newton"]}[shell]
    )
    assert offered("nlsq fit scr") == {"bash": [], "fish": ["script"]}[shell]


def test_zsh_takes_its_script(script):
    call = f"autoload -U compinit; compinit -u -D; source ./{script('zsh')}; print $_comps[nlsq]"
    done = subprocess.run(["zsh", "-f", "-c", call], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("_nlsq\n", "")


def test_a_script_is_printed_without_numpy(nlsq_process):
    call = nlsq_process("--show-completion", "bash", python=["-X", "importtime"])
    assert "structured-hybrid" in call.out
    assert "numpy" not in call.err


def test_another_shell_is_refused(nlsq):
    assert nlsq("--show-completion", "csh") == (
        2,
        "",
        "nlsq: --show-completion csh: expected bash, zsh or fish\n",
    )
