"""`publish`: the views as Parquet files for other tools, in a folder or a bucket."""
