"""Runs Airflow on this machine, on loopback, with nysettle's DAGs. Without a warehouse, it makes the demo's.

`airflow standalone` would do much the same, but its log servers listen on every interface.
"""

import argparse
import contextlib
import socket
import sys
import time
from collections.abc import Mapping
from pathlib import Path

from stack import CHECKOUT, Api, Processes, StackError, admin_password, airflow_environment, wait_for_dags

PARTS = {"api-server": [], "scheduler": ["--skip-serve-logs"], "dag-processor": []}
_DEMO_SETTINGS = """\
# The demo's market is made up, so NYISO's real prices must not be mixed into it.
[fetch]
in_dags = false

# No file will ever come for a night outside the demo's week, so such a night fails at once.
[nightly]
deadline_hours = 0
"""


def start_airflow(processes: Processes, env: Mapping[str, str]) -> Api:
    # Each worker is a process of its own that is started at once, and a task uses all the cores.
    env = {**env, "AIRFLOW__CORE__PARALLELISM": "3"}
    processes.run("migrate", ["airflow", "db", "migrate"], env)
    for part, options in PARTS.items():
        processes.start(part, ["airflow", part, *options], env)
    return wait_for_dags(processes, env)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--warehouse", type=Path, help="your own warehouse, in place of the demo's")
    parser.add_argument("--home", type=Path, default=CHECKOUT / ".airflow", help="for Airflow's database and logs")
    parser.add_argument("--port", type=int, default=8080)
    asked = parser.parse_args()
    home = asked.home.expanduser().resolve()
    warehouse = (asked.warehouse or home / "demo").expanduser().resolve()
    try:
        socket.create_server(("127.0.0.1", asked.port)).close()
    except (OSError, OverflowError):
        sys.exit(f"Port {asked.port} cannot be used. Choose another, such as with: make airflow PORT=8081")
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    env = airflow_environment(home, warehouse, asked.port)
    with contextlib.suppress(KeyboardInterrupt), Processes(home / "servers") as processes:
        if not asked.warehouse and not (warehouse / "nysettle.toml").exists():
            print("Making the demo's warehouse.", flush=True)
            processes.run("demo", ["nysettle", "demo"], env)
            (warehouse / "nysettle.toml").write_text(_DEMO_SETTINGS)
        print(f"Starting Airflow. Its logs are in {home / 'servers'}.", flush=True)
        start_airflow(processes, env)
        print(
            f"\nAirflow is at {env['AIRFLOW__API__BASE_URL']}. Log in as admin, with the password {admin_password(env)}"
        )
        print(f"The warehouse is {warehouse}.")
        if not asked.warehouse:
            print("Its week is settled. To audit it, trigger nysettle_backfill with the period 2025-07-21..2025-07-27.")
        print("Stop it with Ctrl-C.", flush=True)
        while True:
            processes.check()
            time.sleep(1)


if __name__ == "__main__":
    try:
        main()
    except StackError as error:
        sys.exit(str(error))
