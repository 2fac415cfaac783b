"""The sixth stage: from cells of text to typed rows."""
