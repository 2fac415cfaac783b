"""Runs Airflow's parts as plain processes on loopback, and stops them all again."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

CHECKOUT = Path(__file__).resolve().parents[1]
DAG_IDS = {"nysettle_nightly", "nysettle_backfill", "nysettle_true_up"}
Found = TypeVar("Found")


class StackError(Exception):
    """A part did not start, or stopped."""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def airflow_environment(home: Path, warehouse: Path | str, port: int) -> dict[str, str]:
    """The caller's own Airflow settings are left out: they could point at another installation's database."""
    lines = (CHECKOUT / "docker/airflow.env").read_text().splitlines()
    return {
        **{name: value for name, value in os.environ.items() if not name.startswith("AIRFLOW")},
        **dict(line.split("=", 1) for line in lines if line and not line.startswith("#")),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": ",".join(filter(None, ["127.0.0.1", os.environ.get("no_proxy") or os.environ.get("NO_PROXY")])),
        "NYSETTLE_WAREHOUSE": str(warehouse),
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__DAGS_FOLDER": str(CHECKOUT / "dags"),
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(home / "passwords.json"),
        "AIRFLOW__API__HOST": "127.0.0.1",
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__API__BASE_URL": f"http://127.0.0.1:{port}",
    }


class Processes:
    def __init__(self, logs: Path) -> None:
        logs.mkdir(parents=True, exist_ok=True)
        self._logs = logs
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        # Each part has its own session, so none would hear of a closed terminal or a `kill`.
        self._handlers = {n: signal.signal(n, lambda n, _: sys.exit(128 + n)) for n in (signal.SIGTERM, signal.SIGHUP)}
        return self

    def __exit__(self, *_: object) -> None:
        for name in reversed(list(self._running)):
            self.stop(name)
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def start(self, name: str, command: Sequence[object], env: Mapping[str, str], **more: Any) -> None:
        with (self._logs / f"{name}.log").open("ab") as log:
            self._running[name] = subprocess.Popen(
                list(map(str, command)),
                env=env,
                cwd=self._logs,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **more,
            )

    def run(self, name: str, command: Sequence[object], env: Mapping[str, str], **more: Any) -> None:
        self.start(name, command, env, **more)
        if self._running[name].wait():
            raise self._stopped(name)
        del self._running[name]

    def family(self, name: str) -> list[psutil.Process]:
        """A process, and all that it has started."""
        if self._running[name].poll() is not None:
            return []
        parent = psutil.Process(self._running[name].pid)
        return [parent, *parent.children(recursive=True)]

    def stop(self, name: str, grace_seconds: float = 10) -> None:
        family, process = self.family(name), self._running.pop(name)
        if grace_seconds:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(grace_seconds)
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()

    def check(self) -> None:
        for name, process in self._running.items():
            if process.poll() is not None:
                raise self._stopped(name)

    def wait_for(self, what: str, look: Callable[[], Found | None], seconds: float = 300, pause: float = 0.5) -> Found:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.check()
            if found := look():
                return found
            time.sleep(pause)
        raise StackError(f"Waited {seconds:g} s for {what}. The logs are in {self._logs}.")

    def _stopped(self, name: str) -> StackError:
        log = self._logs / f"{name}.log"
        return StackError(f"{name} has stopped. {log} ends:\n{log.read_text(errors='replace')[-2000:]}")


class Api:
    """Airflow's REST API, as its `admin`."""

    def __init__(self, url: str, password: str) -> None:
        self._client = httpx.Client(base_url=url, timeout=60, trust_env=False)
        login = self._client.post("/auth/token", json={"username": "admin", "password": password})
        self._client.headers["Authorization"] = f"Bearer {login.raise_for_status().json()['access_token']}"

    def __call__(self, path: str, method: str = "GET", **body: object) -> Any:
        return self._client.request(method, f"/api/v2/{path}", json=body or None).raise_for_status().json()


def admin_password(env: Mapping[str, str]) -> str:
    return str(json.loads(Path(env["AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE"]).read_text())["admin"])


def wait_for_dags(processes: Processes, env: Mapping[str, str]) -> Api:
    def log_in() -> Api | None:
        with contextlib.suppress(OSError, ValueError, KeyError, httpx.HTTPError):
            return Api(env["AIRFLOW__API__BASE_URL"], admin_password(env))
        return None

    # Only once this server says that it has the port, so that the password goes to no other.
    processes.wait_for("the API server", lambda: any(listening(processes.family("api-server"))))
    api = processes.wait_for("the API server", log_in)
    processes.wait_for("the DAGs", lambda: {dag["dag_id"] for dag in api("dags")["dags"]} >= DAG_IDS)
    return api


def listening(family: Sequence[psutil.Process]) -> set[str]:
    """The addresses on which some processes listen."""
    found = set()
    for process in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            found |= {link.laddr.ip for link in process.net_connections() if link.status == psutil.CONN_LISTEN}
    return found
