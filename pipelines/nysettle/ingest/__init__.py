"""Files in, typed tables out. One reader serves every table; it writes nothing to a warehouse."""
