"""`report --pnl`: one offline page on the book's profit."""
