"""`export`: the warehouse's views as Excel, CSV, Parquet or one DuckDB file."""
