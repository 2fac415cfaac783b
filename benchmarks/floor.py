"""The floor: Polars reads the CSV files, and reads and writes again the published prices and charges.

python -m benchmarks.floor INPUTS WAREHOUSE OUT
"""

import sys
from pathlib import Path

import polars as pl

if __name__ == "__main__":
    inputs, warehouse, out = map(Path, sys.argv[1:])
    for path in sorted(inputs.rglob("*.csv")):
        pl.read_csv(path)
    for table in ("prices", "charges"):
        for path in sorted((warehouse / "published" / table).rglob("*.parquet")):
            pl.read_parquet(path).write_parquet(out / path.name)
