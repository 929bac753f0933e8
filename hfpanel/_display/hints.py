"""The library's messages, with the flags that a shell takes in place of Python's syntax."""

import ast
import re
import shlex
from functools import partial
from typing import Any

from .._core.declared import Declared
from .._core.questions import QUESTIONS
from .._reading.settings import Settings

#: Options of the readers and the jobs that have flags of the same names.
_OTHERS = "response at overwrite refresh replace partial worker_timeout absent unknown".split()
_VALUE = r"'[^']*'|\{[^{}]*\}|\[[^\[\]]*\]|True|False|-?\d[\d.e-]*\d|\d"
_CALLS = {
    r"\w+(=\S*)? \((--[\w-]+(?: correct)?)\)": r"\2",
    r"as in response='SPY', at='10:00' \((.*?)\)": r"as in \1",
    r"as in response='SPY' \((.*?)\)": r"as in \1",
    r"ds\.spot\.resample\('(\w+)'\)": r"--every \1",
    r"ds\.spot\.portfolio\(weights\)": "--weights FILE",
    r" To pass over such labels, give \S+": " A file may list such labels.",
    r" with columns=, as in \{": ", as in columns={",
    r"in order, as in \[": "in order, as in columns=[",
    r"In ds\.spot\.portfolio, columns= and units=": "--weights-columns and --weights-units",
    r"(?s)instead, give sheet=(.*For (\w+), hfpanel)": r"instead, give --\2-sheet\1",
    r"To read it instead, give sheet=": r"To read it instead, give --weights-sheet",
    r"(?s)columns=\{'(\w+)': HEADING\}(.*For (\w+), hfpanel)": r"--\3-columns \1=HEADING\2",
    r"For (\w+), hfpanel\.Table\(.*?\) overrules": r"--\1-columns and --\1-sheet overrule",
    r"breakpoints=\{'(.*?)': '(.*?)'\}": r"--breakpoints \1=\2",
    r"If they are not, give tz=": "If they are not, give --events-tz",
    r"Read prices with hfpanel\.read_prices,": "Leave out --returns,",
}


def _argument(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{role}={'NAME' if name is ... else name}" for role, name in value.items()]
    text = ",".join(str(each or "") for each in value) if isinstance(value, list) else str(value)
    return shlex.quote(text)


def _flags() -> dict[str, str]:
    """Each option's flag."""
    flags = {name: name for name in _OTHERS}
    declaring: list[type[Declared]] = [Settings, *(each.options for each in QUESTIONS.values())]
    for options in declaring:
        for name, declared in options.declarations():
            flags[name] = declared.flag or flags.get(name, name)
    return {name: flag.replace("_", "-") for name, flag in flags.items()}


def _flag(flags: dict[str, str], match: re.Match[str]) -> str:
    flag = flags[match[1]]
    text = match[2]
    if text in ("", "True", "False"):
        return f"--{'no-' * (text == 'False')}{flag}"
    try:
        return f"--{flag} {_argument(ast.literal_eval(text))}"
    except (ValueError, SyntaxError):
        return match[0]


def for_the_shell(message: Any) -> str:
    text = str(message).replace(" (--stamps)", "")
    for pattern, plain in _CALLS.items():
        text = re.sub(pattern, plain, text)
    flags = _flags()
    option = rf"(?<![\w/\\.'(-])({'|'.join(flags)})=({_VALUE}|(?![\w'\"]))"
    return re.sub(option, partial(_flag, flags), text)
