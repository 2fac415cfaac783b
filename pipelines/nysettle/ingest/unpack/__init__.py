"""The first stage: from folders and archives to the bytes of each file."""
