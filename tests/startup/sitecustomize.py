"""Runs first in pytest and in each Airflow process that a test starts.

Importing makes many objects and no garbage, and Python's default settings spend a fifth of Airflow's time on them.
"""

import atexit
import gc

gc.set_threshold(200_000)
atexit.register(gc.freeze)
