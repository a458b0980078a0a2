"""What has been released keeps working: the names in released/interface.json, and the files beside it."""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
import sellby
import typer
from sellby import cli

RELEASED = Path(__file__).parent / "released"
POLICIES = sorted(RELEASED.glob("policies-*/*.npz"))


def parameters(name, function):
    listed = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return {
        f"{name}({f'{position}: ' * (each.kind == each.POSITIONAL_OR_KEYWORD)}{each.name}"
        f"{'' if each.default is each.empty else f' = {each.default!r}'})"
        for position, each in enumerate(listed)
    }


def interface():
    """A line for each public name, argument, key and flag. Adding to these breaks nobody."""
    lines = set(sellby.__all__)
    for name in sellby.__all__:
        thing = getattr(sellby, name)
        if inspect.isfunction(thing):
            lines |= parameters(name, thing)
        elif issubclass(thing, sellby.Problem):
            lines |= {f"{name}.{key}" for key in thing.model_fields}
        elif not issubclass(thing, Exception) and name != "Claim":
            for member in (each for each in dir(thing) if not each.startswith("_")):
                lines.add(f"{name}.{member}")
                if inspect.isroutine(found := getattr(thing, member)) and found.__module__.startswith("sellby"):
                    lines |= parameters(f"{name}.{member}", found)
        if dataclasses.is_dataclass(thing):
            lines |= {f"{name}.{field.name}" for field in dataclasses.fields(thing) if not field.name.startswith("_")}
    for name, command in typer.main.get_command(cli.app).commands.items():
        lines |= {f"sellby {name} {flag}" for option in command.params for flag in option.opts if flag.startswith("-")}
    return lines


def test_nothing_released_has_gone():
    assert set(json.loads((RELEASED / "interface.json").read_text())) - interface() == set()


def flattened(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    entries = value.items() if isinstance(value, dict) else enumerate(value)
    return {place: leaf for key, entry in entries for place, leaf in flattened(entry, f"{path}/{key}").items()}


@pytest.mark.parametrize("path", POLICIES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_policy_opens_whole(path):
    solution, then = sellby.Solution.load(path), flattened(json.loads(path.with_suffix(".json").read_text()))
    now = flattened(
        {**solution.to_dict(), "first_rows": json.loads(solution.table().head(20).to_json(orient="values"))}
    )
    for key, value in then.items():
        assert now[key] == (pytest.approx(value, rel=1e-4, abs=1e-6) if isinstance(value, float) else value), key
    assert sellby.load(path.with_suffix(".toml")) == solution.problem
