"""Every path among some locations, ranked by what it paid."""
