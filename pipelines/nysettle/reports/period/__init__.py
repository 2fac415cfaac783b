"""`report`: one page on a period, for a reader who has only a browser."""
