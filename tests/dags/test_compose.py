import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture
def compose():
    """`config` only reads the file, so it needs no Docker engine."""
    alone = shutil.which("docker-compose", path=f"{CHECKOUT / '.servers/bin'}{os.pathsep}{os.environ['PATH']}")
    program = [alone] if alone else ["docker", "compose"]
    if not shutil.which(program[0]) or subprocess.run([*program, "version"], capture_output=True).returncode:
        pytest.skip("Docker Compose is not installed: run .ci/install-servers")

    def config(dot_env):
        command = [
            *program,
            "-f",
            CHECKOUT / "docker/compose.yaml",
            "--env-file",
            dot_env,
            "config",
            "--format",
            "json",
        ]
        return subprocess.run(command, capture_output=True, text=True, env={"PATH": os.environ["PATH"]})

    return config


def make_env(warehouse, out, *more, **env):
    command = [sys.executable, CHECKOUT / "docker/make_env.py", warehouse, "--out", out, *more]
    return subprocess.run(command, capture_output=True, env=env)


def test_the_file_is_valid_and_safe(compose, tmp_path):
    warehouse, dot_env = tmp_path / "our $ warehouse", tmp_path / ".env"
    assert make_env(warehouse, dot_env).returncode == 0
    assert dot_env.stat().st_mode & 0o777 == 0o600
    ran = compose(dot_env)
    assert (ran.returncode, ran.stderr) == (0, "")
    services = json.loads(ran.stdout.replace("$$", "$"))["services"]
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["migrate"]
    assert [port["host_ip"] for service in services.values() for port in service.get("ports", ())] == ["127.0.0.1"]
    worker = services["worker"]
    assert worker["deploy"]["replicas"] == 2
    assert not worker["user"].startswith("0:")
    assert worker["volumes"][0]["source"] == worker["volumes"][0]["target"] == str(warehouse)
    assert worker["environment"]["NYSETTLE_WAREHOUSE"] == str(warehouse)

    secrets = dot_env.read_text()
    assert make_env(warehouse, dot_env).returncode == 1
    assert dot_env.read_text() == secrets


def test_with_a_bucket_the_workers_get_its_keys_and_mount_no_warehouse(compose, tmp_path):
    keys = {"AWS_ENDPOINT_URL": "http://127.0.0.1:1", "AWS_ACCESS_KEY_ID": "made-up", "AWS_SECRET_ACCESS_KEY": "a$b/c"}
    assert b"--folder" in make_env("s3://acme/books", tmp_path / ".env").stderr
    assert make_env("s3://acme/books", tmp_path / ".env", "--folder", tmp_path / "airflow", **keys).returncode == 0
    ran = compose(tmp_path / ".env")
    assert (ran.returncode, ran.stderr) == (0, "")
    worker = json.loads(ran.stdout.replace("$$", "$"))["services"]["worker"]
    given = {name: value for name, value in worker["environment"].items() if value is not None}
    assert {name: value for name, value in given.items() if name.startswith("AWS_")} == keys
    assert given["NYSETTLE_WAREHOUSE"] == "s3://acme/books"
    assert [volume["source"] for volume in worker["volumes"]] == [f"{tmp_path}/airflow/empty", f"{tmp_path}/airflow"]


@pytest.mark.parametrize("secret", ["POSTGRES_PASSWORD", "REDIS_PASSWORD", "FERNET_KEY", "API_SECRET", "JWT_SECRET"])
def test_no_secret_has_a_default(compose, tmp_path, secret):
    dot_env = tmp_path / ".env"
    make_env(tmp_path / "warehouse", dot_env)
    dot_env.write_text(dot_env.read_text().replace(secret, "OTHER"))
    ran = compose(dot_env)
    assert ran.returncode
    assert secret in ran.stderr
