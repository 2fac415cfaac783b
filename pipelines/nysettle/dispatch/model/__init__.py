"""The optimisation that every pass shares. It knows periods and arrays, and nothing of files or the tariff's passes."""
