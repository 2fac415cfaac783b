"""`explain`: a line's arithmetic, from the code that settles, and the file and row of each input."""
