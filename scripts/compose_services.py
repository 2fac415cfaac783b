"""Runs the services of docker/compose.yaml without Docker: its own commands, settings and health checks."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from stack import CHECKOUT, Api, Processes, StackError, airflow_environment, free_port, wait_for_dags

WORKERS = ("worker-1", "worker-2")
_VARIABLE = re.compile(r"\$\$|\$\{(\w+)(?::-([^}]*)|:\?[^}]*)?\}")
_INSTALL = "Run .ci/install-servers, or put conda-forge's postgresql and redis-server on PATH."


def find_program(name: str) -> str:
    """Debian keeps Postgres's programs off PATH."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    if found := shutil.which(name, path=os.pathsep.join([os.environ["PATH"], *map(str, debian)])):
        return found
    raise StackError(f"{name} is not installed. {_INSTALL}")


def start_services(processes: Processes, folder: Path, warehouse: str) -> Api:
    """Starts them all with two workers, and returns once each passes its health check.

    The warehouse is in a bucket, and each service has its own cache, as a container does.
    """
    ports = {name: free_port() for name in ("postgres", "redis", "api-server")}
    dot_env = folder / ".env"
    make_env = [sys.executable, CHECKOUT / "docker/make_env.py", warehouse, "--folder", folder / "airflow"]
    processes.run("make-env", [*make_env, "--out", dot_env], os.environ)
    values = dict(re.findall(r"^(\w+)='(.*)'$", dot_env.read_text(), re.MULTILINE))
    services = _services(values, ports)
    base = {**airflow_environment(folder / "home", warehouse, ports["api-server"]), "PGPORT": str(ports["postgres"])}

    def env(service: str, name: str = "") -> dict[str, str]:
        return {**base, **services[service]["environment"], "NYSETTLE_CACHE": str(cache_of(name or service, folder))}

    def wait_until_healthy(service: str, **more: str) -> None:
        kind, *test = services[service]["healthcheck"]["test"]
        command = ["sh", "-c", *test] if kind == "CMD-SHELL" else test
        check = partial(subprocess.run, command, env=env(service) | more, capture_output=True)
        processes.wait_for(f"{service} to be healthy", lambda: check().returncode == 0)

    find_program("redis-server")
    _start_postgres(processes, folder / "postgres", env("postgres"))
    redis = [*services["redis"]["command"], "--bind", "127.0.0.1", "--port", ports["redis"]]
    processes.start("redis", redis, env("redis"))
    wait_until_healthy("postgres")
    wait_until_healthy("redis")
    postgres = env("postgres")
    create = [find_program("createdb"), "-h", "127.0.0.1", "-U", postgres["POSTGRES_USER"], postgres["POSTGRES_DB"]]
    processes.run("createdb", create, {**postgres, "PGPASSWORD": postgres["POSTGRES_PASSWORD"]})
    processes.run("migrate", services["migrate"]["command"], env("migrate"))
    for service in ("api-server", "scheduler", "dag-processor"):
        processes.start(service, services[service]["command"], env(service))
    for worker in WORKERS:
        own = ["--celery-hostname", worker, "--pid", folder / f"{worker}.pid"]
        processes.start(worker, [*services["worker"]["command"], *own], env("worker", worker))
    api = wait_for_dags(processes, env("api-server"))
    for service in ("api-server", "scheduler", "dag-processor"):
        wait_until_healthy(service)
    for worker in WORKERS:
        wait_until_healthy("worker", HOSTNAME=worker)
    return api


def cache_of(name: str, folder: Path) -> Path:
    return folder / "caches" / name


def _services(values: Mapping[str, str], ports: Mapping[str, int]) -> Any:
    """compose.yaml with its variables filled in, and a port on loopback in place of each container's address."""
    addresses = {
        "postgres:5432": f"127.0.0.1:{ports['postgres']}",
        "redis:6379": f"127.0.0.1:{ports['redis']}",
        "-p 6379": f"-h 127.0.0.1 -p {ports['redis']}",
        "api-server:8080": f"127.0.0.1:{ports['api-server']}",
        "127.0.0.1:8080": f"127.0.0.1:{ports['api-server']}",
    }

    def fill(node: Any) -> Any:
        if isinstance(node, dict):
            given = {key: values.get(key) if value is None else fill(value) for key, value in node.items()}
            return {key: value for key, value in given.items() if value is not None}
        if isinstance(node, list):
            return list(map(fill, node))
        text = re.sub("|".join(map(re.escape, addresses)), lambda found: addresses[found[0]], str(node))
        return _VARIABLE.sub(lambda found: values.get(found[1], found[2]) if found[1] else "$", text)

    return fill(yaml.safe_load((CHECKOUT / "docker/compose.yaml").read_text())["services"])


def _start_postgres(processes: Processes, folder: Path, env: Mapping[str, str]) -> None:
    """What Postgres's image does when it first starts. Postgres will not run as root."""
    folder.mkdir(mode=0o700)
    (folder / "password").write_text(env["POSTGRES_PASSWORD"])
    user = "nobody" if os.geteuid() == 0 else None
    if user:
        shutil.chown(folder, user)
    data = ["-D", folder / "data"]
    login = ["-U", env["POSTGRES_USER"], "--pwfile", folder / "password", "--auth", "scram-sha-256"]
    processes.run("initdb", [find_program("initdb"), *data, *login, "-E", "UTF8", "--locale", "C"], env, user=user)
    processes.start("postgres", [find_program("postgres"), *data, "-h", "127.0.0.1", "-k", ""], env, user=user)
