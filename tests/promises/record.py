"""Records what users' programs may rely on. It adds to interface.txt, and never takes a line out.

python tests/promises/record.py
"""

import inspect
import re
import tempfile
from pathlib import Path
from typing import get_args, is_typeddict

import msgspec
from typer.main import get_command

from nysettle import api, plugin
from nysettle.cli.main import build_app
from nysettle.warehouse.settings import Settings

HERE = Path(__file__).parent
RECORD = HERE / "interface.txt"


def commands(command, words):
    yield words
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    required = sorted(parameter.name for parameter in command.params if parameter.required)
    yield f"{words} requires {', '.join(required) or 'nothing'}"
    yield from (f"{words} argument {place} {parameter.name}" for place, parameter in enumerate(arguments, 1))
    for option in (parameter for parameter in command.params if parameter not in arguments):
        yield from (f"{words} {flag}" for flag in (*option.opts, *option.secondary_opts))
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{words} {name}")


def python_api(module):
    for own in module.__all__:
        yield (name := f"{module.__name__.removeprefix('nysettle.')}.{own}")
        if inspect.isfunction(function := getattr(module, own)):
            parameters = list(flattened(inspect.signature(function).parameters.values()))
            yield f"{name} requires {', '.join(p.name for p in parameters if p.default is p.empty) or 'nothing'}"
            for place, p in enumerate(parameters, 1):
                default = "" if p.default is p.empty else f" = {p.default!r}"
                yield f"{name} {'keyword' if p.kind == p.KEYWORD_ONLY else f'argument {place}'} {p.name}{default}"


def flattened(parameters):
    """With `**keywords: Unpack[SomeTypedDict]` spelt out, and without `*arguments`."""
    for p in parameters:
        if p.kind == p.VAR_KEYWORD:
            for keys in filter(is_typeddict, get_args(p.annotation)):
                for key in keys.__annotations__:
                    default = p.empty if key in keys.__required_keys__ else None
                    yield inspect.Parameter(key, p.KEYWORD_ONLY, default=default)
        elif p.kind != p.VAR_POSITIONAL:
            yield p


def views():
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "shares.csv").write_text("owner,rent_share\nA,1\n")
        api.ingest(folder, warehouse=Path(folder) / "w")
        mine = "WHERE database_name = 'settlement' AND schema_name = 'main'"
        for sql in (
            f"SELECT concat_ws(' ', 'view', table_name, column_name, data_type) FROM duckdb_columns() {mine}",
            f"SELECT concat_ws(' ', 'macro', function_name, parameters) FROM duckdb_functions() {mine}",
        ):
            yield from api.query(sql, warehouse=Path(folder) / "w").to_series()


def settings(section, prefix="setting "):
    for name, value in msgspec.structs.asdict(section).items():
        yield from settings(value, f"{prefix}{name}.") if isinstance(value, msgspec.Struct) else [prefix + name]


def dags():
    for path in (HERE.parents[1] / "dags").glob("*.py"):
        yield from (f"dag {name}" for name in re.findall(r"^(nysettle_\w+)\(\)$", path.read_text(), re.MULTILINE))


def interface():
    python = {*python_api(api), *python_api(plugin)}
    return {*commands(get_command(build_app()), "nysettle"), *python, *views(), *settings(Settings()), *dags()}


def gone(recorded, now):
    """To require fewer arguments than before breaks no program."""

    def required(line):
        what, _, names = line.partition(" requires ")
        return what, set(names.split(", ")) - {"nothing"}

    today = dict(required(line) for line in now if " requires " in line)
    lacking = ((line, *required(line)) for line in recorded - now)
    return sorted(
        line for line, what, names in lacking if " requires " not in line or not today.get(what, names) < names
    )


if __name__ == "__main__":
    recorded = RECORD.read_text().splitlines() if RECORD.exists() else []
    RECORD.write_text("\n".join(sorted({*recorded, *interface()})) + "\n")
