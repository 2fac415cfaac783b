"""The second stage: from the bytes of a file, in any format, to sheets of text."""
