"""Writes values and names into SQL, for the statements in which DuckDB takes no parameters."""


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
