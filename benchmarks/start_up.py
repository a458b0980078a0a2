"""Whole commands, as a user waits for them."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from sellby.data.problem_files import example_text
from sellby.registry import MODELS
from timing import report, seconds


def command(*arguments: str, **environment: str) -> None:
    subprocess.run(
        [sys.executable, "-m", "sellby", *arguments], check=True, capture_output=True, env={**os.environ, **environment}
    )


def run() -> None:
    report("sellby --help", seconds(partial(command, "--help")), 0.3)
    for model in MODELS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "problem.toml")
            path.write_text(example_text(model), encoding="utf-8")
            solve = partial(command, "solve", str(path), NUMBA_CACHE_DIR=folder)
            report(f"sellby solve, example {model}: first run, compiling", seconds(solve, 1, warm=False), 20)
            report(f"sellby solve, example {model}: later runs", seconds(solve), 1.5)
