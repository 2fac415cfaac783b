"""Each module here has a Typer `app`. Heavy imports go inside a command's function, so that `--help` stays quick."""
