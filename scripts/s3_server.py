"""A real S3 server for the tests and benchmarks: SeaweedFS, on loopback, with made-up keys and no telemetry."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import time
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import httpx

CHECKOUT = Path(__file__).resolve().parents[1]
NOT_INSTALLED = "SeaweedFS is not installed: run .ci/install-servers"
BUCKET = "nysettle"
_PARTS = "master", "volume", "filer", "s3"


def find_weed() -> str | None:
    return shutil.which("weed", path=f"{CHECKOUT / '.servers/bin'}{os.pathsep}{os.environ['PATH']}")


class S3Server:
    """It has one bucket. Stopped and started again, it has the same address and files."""

    def __init__(self, folder: Path) -> None:
        (folder / "data").mkdir(parents=True, exist_ok=True)
        self._folder, self._process = folder, None
        with ExitStack() as held:
            sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2 * len(_PARTS))]
            ports = iter([each.getsockname()[1] for each in sockets])
        self._ports = {f"{part}.{kind}": next(ports) for part in _PARTS for kind in ("port", "port.grpc")}
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self._ports['s3.port']}",
            "AWS_ALLOW_HTTP": "true",
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "made-up",
            "AWS_SECRET_ACCESS_KEY": secrets.token_hex(16),
        }

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def new_url(self) -> str:
        return f"s3://{BUCKET}/{uuid.uuid4().hex[:12]}"

    def start(self) -> None:
        keys = {"accessKey": "made-up", "secretKey": self.environment["AWS_SECRET_ACCESS_KEY"]}
        identity = {"name": "tests", "credentials": [keys], "actions": ["Admin", "Read", "List", "Write"]}
        (self._folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
        options = {
            **self._ports,
            "ip": "127.0.0.1",
            "ip.bind": "127.0.0.1",
            "s3.ip.bind": "127.0.0.1",
            "master.telemetry": "false",
            "dir": "data",
            "s3": "true",
            "s3.config": "s3.json",
            "s3.port.iceberg": 0,
            "s3.iam": "false",
            "filer.localSocket": "filer.sock",
            "s3.localSocket": "s3.sock",
            "master.volumeSizeLimitMB": 1024,
            "volume.max": 64,
            "volume.minFreeSpace": 0,
            "master.electionTimeout": "100ms",
            "master.heartbeatInterval": "20ms",
        }
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                [find_weed(), "server", *(f"-{name}={value}" for name, value in options.items())],
                cwd=self._folder,
                env={"PATH": os.environ["PATH"], "HOME": str(self._folder), "WEED_MASTER_VOLUME_GROWTH_COPY_1": "1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            self._wait()
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        """At once, as a power cut would."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def _wait(self) -> None:
        from obstore.exceptions import BaseError
        from obstore.store import S3Store

        settings = self.environment
        store = S3Store(
            BUCKET,
            endpoint=settings["AWS_ENDPOINT_URL"],
            access_key_id=settings["AWS_ACCESS_KEY_ID"],
            secret_access_key=settings["AWS_SECRET_ACCESS_KEY"],
            client_options={"allow_http": True},
            retry_config={"max_retries": 0},
        )
        deadline, written = time.monotonic() + 120, None
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.HTTPError, BaseError, OSError):
                httpx.post(f"http://127.0.0.1:{self._ports['filer.port']}/buckets/{BUCKET}/", trust_env=False)
                if not written:
                    written = store.put("ready", b"1")
                # For a quarter of a minute after its first volume, the master holds writes back.
                assign = f"http://127.0.0.1:{self._ports['master.port']}/dir/assign?collection={BUCKET}"
                if "fid" in httpx.get(assign, trust_env=False).text and store.get("ready").bytes() == b"1":
                    return
            time.sleep(0.1)
        raise RuntimeError(f"SeaweedFS did not start:\n{(self._folder / 'log').read_text(errors='replace')[-2000:]}")
