"""The only code that knows where things are stored: the log, the inputs, the versions and the catalog."""
