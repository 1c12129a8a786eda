"""Scripts for bash, zsh and fish. They hold every word, so that pressing Tab starts no Python."""

from collections.abc import Iterator
from typing import Any

from engine.expression import library
from engine.methods import METHODS, PRESETS
from nlsq_cli.commands.help import arguments, options, summary
from nlsq_cli.main import SHELLS
from nlsq_cli.rivals.ranking import CRITERIA
from nlsq_cli.spec.blocks import LOSSES
from nlsq_cli.spec.schema import INTERVALS
from tools.method_options import users

_NOTE = "# Written by `make man`; edit tools/completion.py, not this file."
_PATHS = ("FILE", "RESULT", "LIST")
"""Metavars."""
_WORDS = {
    "--method": [*METHODS, *PRESETS],
    "--option": [f"{key}=" for key in users()],
    "--loss": list(LOSSES),
    "--intervals": list(INTERVALS),
    "--criterion": list(CRITERIA),
    "--show-completion": list(SHELLS),
    "--shape": list(library()),
}
_ARGUMENTS = {"methods": "--method", "models": "--shape"}
"""The commands whose argument is no file, and the flag whose words it takes."""

_BASH = r"""
_nlsq() {
    # Not COMP_WORDS, which bash also splits at the colon of a preset and at =.
    local line=${COMP_LINE:0:COMP_POINT} typed word before command flag= words= head=
    read -ra typed <<<"$line"
    [[ $line == *[[:space:]] ]] && typed+=("")
    word=${typed[${#typed[@]} - 1]} before=${typed[${#typed[@]} - 2]} command=
    ((${#typed[@]} > 2)) && [[ ${typed[1]} != -* ]] && command=${typed[1]}
    [[ $word == --*=* ]] && before=${word%%=*} word=${word#*=}
    COMPREPLY=()

    case $command/$before in
@VALUES@
    esac
    if [[ -z $flag ]]; then
        case $command/$word in
@WORDS@
            *) return ;;
        esac
    fi
    case $flag in
@CHOICES@
        path) return ;;
    esac

    [[ $word == *:* && $COMP_WORDBREAKS == *:* ]] && head=${word%:*}:
    for before in $words; do
        [[ $before == "$word"* ]] && COMPREPLY+=("${before#"$head"}")
    done
    compopt +o default 2>/dev/null
    [[ ${COMPREPLY[0]-} == *= ]] && compopt -o nospace 2>/dev/null
    return 0
}
complete -o default -F _nlsq nlsq
"""

_ZSH = """
_nlsq() {
    local curcontext=$curcontext state state_descr line
    local -A opt_args
    local -a commands=(
@COMMANDS@
    )
@CHOICES@
    _arguments -C \\
@ROOT@
        '1:command:{_describe command commands}' '*::argument:->rest' && return
    [[ $state == rest ]] || return 1
    case $words[1] in
@CASES@
    esac
}

if [[ $funcstack[1] == _nlsq ]]; then
    _nlsq "$@"
else
    compdef _nlsq nlsq
fi
"""


def bash(root: Any) -> str:
    commands = {"": root, **root.commands}
    values: dict[str, list[str]] = {}
    words = []
    for name, command in commands.items():
        for option in options(command):
            if kind := _kind(option):
                values.setdefault(kind, []).extend(f"{name}/{flag}" for flag in option.opts)
        flags = [flag for option in options(command) for flag in option.opts]
        words.append(f'{name}/-*) words="{" ".join(flags)} --help" ;;')
    words.append(f'/*) words="{" ".join(root.commands)}" ;;')
    words += [f"{name}/*) flag={flag} ;;" for name, flag in _ARGUMENTS.items()]
    return _NOTE + _filled(
        _BASH,
        VALUES=_indented(8, [f"{'|'.join(patterns)}) flag={kind} ;;" for kind, patterns in values.items()]),
        WORDS=_indented(12, words),
        CHOICES=_indented(8, [f'{flag}) words="{" ".join(own)}" ;;' for flag, own in _WORDS.items()]),
    )


def zsh(root: Any) -> str:
    cases = []
    for name, command in root.commands.items():
        rest = _zsh_action(_ARGUMENTS.get(name, "path")) if arguments(command) else ""
        specs = [*_zsh_options(command), f"'*:argument:{rest}' ;;"]
        cases += [f"{name}) _arguments -s \\", *(f"    {spec}" for spec in specs)]
    commands = [_single_quoted(f"{name}:{summary(command)}") for name, command in root.commands.items()]
    return f"#compdef nlsq\n{_NOTE}" + _filled(
        _ZSH,
        COMMANDS=_indented(8, commands),
        CHOICES=_indented(
            4, [f"local -a {_variable(flag)}=({' '.join(own)})" for flag, own in _WORDS.items()]
        ),
        ROOT=_indented(8, list(_zsh_options(root))),
        CASES=_indented(8, cases),
    )


def fish(root: Any) -> str:
    lines = [f"set -l {_variable(flag)} {' '.join(own)}" for flag, own in _WORDS.items()]
    lines.append("complete -c nlsq -s h -l help -d 'Show the help.'")
    for name, command in {"": root, **root.commands}.items():
        start = "complete -c nlsq -n " + (
            f"'__fish_seen_subcommand_from {name}'" if name else "__fish_use_subcommand"
        )
        if name:
            help = _single_quoted(summary(command))
            lines.append(f"complete -c nlsq -n __fish_use_subcommand -f -a {name} -d {help}")
        if name in _ARGUMENTS:
            lines.append(f'{start} -f -a "${_variable(_ARGUMENTS[name])}"')
        for option in options(command):
            flags = " ".join(
                f"-l {flag[2:]}" if flag.startswith("--") else f"-s {flag[1:]}" for flag in option.opts
            )
            kind = _kind(option)
            value = {"": "", "path": " -r -F", "text": " -x"}.get(kind, f' -x -a "${_variable(kind)}"')
            lines.append(f"{start} {flags}{value} -d {_single_quoted(option.help)}")
    return "\n".join([_NOTE, *lines, ""])


def _kind(option: Any) -> str:
    """What follows a flag: nothing, a path, any text, or the words of the flag that is returned."""
    if option.is_flag:
        return ""
    return (
        str(option.opts[-1]) if option.opts[-1] in _WORDS else "path" if option.metavar in _PATHS else "text"
    )


def _zsh_options(command: Any) -> Iterator[str]:
    for option in options(command):
        kind, help = _kind(option), option.help.replace("[", r"\[").replace("]", r"\]")
        for flag in option.opts:
            joint = ("=" if flag.startswith("--") else "+") if kind else ""
            value = f":{option.metavar.replace(':', chr(92) + ':')}:{_zsh_action(kind)}" if kind else ""
            yield _single_quoted(f"{'*' * option.multiple}{flag}{joint}[{help}]{value}") + " \\"
    yield "'--help[Show the help.]' \\"


def _zsh_action(kind: str) -> str:
    no_space = ' -S ""' * (kind == "--option")
    return {"path": "_files", "text": " "}.get(kind, f"{{compadd{no_space} -a {_variable(kind)}}}")


def _variable(flag: str) -> str:
    return flag.removeprefix("--").replace("-", "_") + "_words"


def _single_quoted(text: str) -> str:
    return "'" + text.replace("'", "'\\''") + "'"


def _indented(blanks: int, lines: list[str]) -> str:
    return "\n".join(" " * blanks + line for line in lines)


def _filled(template: str, **parts: str) -> str:
    for name, text in parts.items():
        template = template.replace(f"@{name}@", text)
    return template
