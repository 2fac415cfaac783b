"""Runs one statement in plain DuckDB, and prints its rows.

python -m benchmarks.queries DATABASE SQL
"""

import sys

import duckdb

if __name__ == "__main__":
    database, statement = sys.argv[1:]
    rows = duckdb.connect(database, read_only=database != ":memory:").execute(statement).fetchall()
    for row in rows:
        print(*row)
    sys.exit(0 if rows else "The statement found no rows.")
