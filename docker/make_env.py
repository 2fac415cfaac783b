"""Writes the `.env` that compose.yaml reads: new secrets, where the warehouse is, and who owns it."""

import argparse
import base64
import os
import secrets
import shlex
import sys
from pathlib import Path

IMAGE_USER = 50000
PASSED_ON = (
    "ACCESS_KEY_ID",
    "SECRET_ACCESS_KEY",
    "SESSION_TOKEN",
    "REGION",
    "DEFAULT_REGION",
    "ENDPOINT_URL",
    "ALLOW_HTTP",
)


def places(warehouse: str, folder: Path | None) -> dict[str, str]:
    folder = folder and folder.expanduser().resolve()
    if "://" not in warehouse:
        path = Path(warehouse).expanduser().resolve()
        return {"NYSETTLE_WAREHOUSE": str(path), "NYSETTLE_AIRFLOW_FOLDER": str(folder or f"{path}-airflow")}
    if not warehouse.startswith("s3://") or not folder:
        sys.exit("Name a folder. Or name s3://bucket/prefix, and with --folder a place for Airflow's logs.")
    return {
        "NYSETTLE_WAREHOUSE": warehouse,
        "NYSETTLE_AIRFLOW_FOLDER": str(folder),
        "NYSETTLE_MOUNT": str(folder / "empty"),
        **{name: os.environ[name] for end in PASSED_ON if os.environ.get(name := f"AWS_{end}")},
    }


def make_folders(airflow: Path, mount: Path) -> str:
    """Docker would otherwise make them for root. Gives the user that the containers run as."""
    airflow.mkdir(mode=0o700, parents=True, exist_ok=True)
    mount.mkdir(parents=True, exist_ok=True)
    found = mount.stat()
    return f"{found.st_uid}:{found.st_gid}" if found.st_uid else f"{IMAGE_USER}:{IMAGE_USER}"


def new_secrets() -> dict[str, str]:
    return {
        "FERNET_KEY": base64.urlsafe_b64encode(secrets.token_bytes(32)).decode(),
        **{name: secrets.token_hex(32) for name in ("POSTGRES_PASSWORD", "REDIS_PASSWORD", "API_SECRET", "JWT_SECRET")},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("warehouse", help="a folder, or s3://bucket/prefix")
    parser.add_argument("--folder", type=Path, help="for Airflow's logs and password; default: beside the warehouse")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name(".env"))
    asked = parser.parse_args()
    if asked.out.exists():
        sys.exit(f"{asked.out} is already there, and Postgres keeps the password that it has. Edit it instead.")
    values = places(asked.warehouse, asked.folder)
    if odd := [name for name, value in values.items() if "'" in value or "\n" in value]:
        sys.exit(f"{odd[0]} cannot have a quote or a line break in it.")
    folders = [values["NYSETTLE_AIRFLOW_FOLDER"], values.get("NYSETTLE_MOUNT", values["NYSETTLE_WAREHOUSE"])]
    values |= {"NYSETTLE_USER": make_folders(*map(Path, folders)), **new_secrets()}
    with open(asked.out, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        file.writelines(f"{name}='{value}'\n" for name, value in values.items())
    print(f"Wrote {asked.out}. Keep it out of version control.")
    if "NYSETTLE_MOUNT" in values:
        copied = ", ".join(name for name in values if name.startswith("AWS_"))
        print(f"It has this shell's {copied}." if copied else "Add the bucket's AWS_* variables to it.")
    if any(Path(folder).stat().st_uid == 0 for folder in folders):
        print(f"The containers do not run as root. Run: chown -R {values['NYSETTLE_USER']} {shlex.join(folders)}")


if __name__ == "__main__":
    main()
