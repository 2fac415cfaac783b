"""`backup` and `restore`. A backup is laid out as a warehouse, with `backup.json` beside it."""
