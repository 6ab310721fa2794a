"""A function's keywords as the command that does the same."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from typing import Any


def option_words(options: Mapping[str, Any]) -> list[str]:
    """
    >>> option_words({"base_targets": True, "gap": 0.0})
    ['--base-targets', '--gap', '0']
    """
    words = []
    for name, value in options.items():
        words.append(f"--{name.replace('_', '-')}")
        if value is not True:
            words.append(value if isinstance(value, str) else str(value).removesuffix(".0"))
    return words


def command_line(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
