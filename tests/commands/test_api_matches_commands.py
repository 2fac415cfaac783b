"""Whatever a command can do, its function in `nysettle.api` can."""

import inspect
from typing import get_type_hints

import polars as pl
import pytest
from typer.main import get_command

from nysettle import api
from nysettle.cli.main import build_app
from promises.record import flattened

COMMANDS = {
    name: command for name, command in get_command(build_app()).commands.items() if name not in ("auction", "demo")
}
NAMED_OTHERWISE = {
    ("accept", "--check"): "check_name",
    ("settle", "--drop-plugin"): "drop_plugins",
    # `from` is a word of Python's.
    ("diff", "--from"): "start",
    ("diff", "--to"): "end",
}


def only_prints(command, flag):
    return flag == "--format" and command != "export"


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_a_function_with_its_arguments_and_flags(name):
    assert name.replace("-", "_") in api.__all__
    parameters = list(flattened(inspect.signature(getattr(api, name.replace("-", "_"))).parameters.values()))
    arguments = [each.name for each in COMMANDS[name].params if each.param_type_name == "argument"]
    assert [each.name for each in parameters if each.kind == each.POSITIONAL_OR_KEYWORD][: len(arguments)] == arguments
    flags = [max(each.opts, key=len) for each in COMMANDS[name].params if each.param_type_name == "option"]
    keywords = {flag: NAMED_OTHERWISE.get((name, flag), flag[2:].replace("-", "_")) for flag in flags}
    known = {each.name for each in parameters}
    assert [flag for flag in flags if keywords[flag] not in known and not only_prints(name, flag)] == []


@pytest.mark.parametrize("name", [name for name in api.__all__ if inspect.isfunction(getattr(api, name))])
def test_a_function_has_a_docstring_and_types_and_returns_a_frame(name):
    function = getattr(api, name)
    hints = get_type_hints(function)
    assert function.__doc__
    assert hints.pop("return") is pl.DataFrame
    assert hints.keys() == inspect.signature(function).parameters.keys()


FUNCTIONS = [function for name in api.__all__ if inspect.isfunction(function := getattr(api, name))]
TEXTS = [(f, name) for f in FUNCTIONS for name, hint in get_type_hints(f).items() if hint in (str, str | None)]


@pytest.mark.parametrize(("function", "name"), TEXTS)
def test_what_is_not_text_is_refused_by_its_keyword(function, name):
    parameters = inspect.signature(function).parameters.values()
    required = {each.name: "x" for each in parameters if each.default is each.empty and each.kind != each.VAR_KEYWORD}
    with pytest.raises(api.UsageError, match=f"Give `{name}` as text, not as 1.5"):
        function(**required | {name: 1.5})
