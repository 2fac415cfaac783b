"""Calendar, exact arithmetic, locations and errors. Imports nothing else of ours."""
