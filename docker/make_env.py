"""Writes the `.env` that compose.yaml reads: new secrets, the warehouse's path, and who owns it."""

import argparse
import base64
import os
import secrets
import shlex
import sys
from pathlib import Path

IMAGE_USER = 50000


def new_values(warehouse: Path) -> dict[str, str]:
    """Also makes the two shared folders, which Docker would otherwise make for root."""
    folders = {
        "NYSETTLE_WAREHOUSE": warehouse,
        "NYSETTLE_AIRFLOW_FOLDER": warehouse.with_name(f"{warehouse.name}-airflow"),
    }
    warehouse.mkdir(parents=True, exist_ok=True)
    found = warehouse.stat()
    user, group = (found.st_uid, found.st_gid) if found.st_uid else (IMAGE_USER, IMAGE_USER)
    folders["NYSETTLE_AIRFLOW_FOLDER"].mkdir(mode=0o700, exist_ok=True)
    return {
        **{name: str(folder) for name, folder in folders.items()},
        "NYSETTLE_USER": f"{user}:{group}",
        "FERNET_KEY": base64.urlsafe_b64encode(secrets.token_bytes(32)).decode(),
        **{name: secrets.token_hex(32) for name in ("POSTGRES_PASSWORD", "REDIS_PASSWORD", "API_SECRET", "JWT_SECRET")},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("warehouse", type=Path)
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name(".env"))
    asked = parser.parse_args()
    warehouse = asked.warehouse.expanduser().resolve()
    if asked.out.exists():
        sys.exit(f"{asked.out} is already there, and Postgres keeps the password that it has. Edit it instead.")
    if "'" in str(warehouse) or "\n" in str(warehouse):
        sys.exit("The warehouse's path cannot have a quote or a line break in it.")
    values = new_values(warehouse)
    with open(asked.out, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        file.writelines(f"{name}='{value}'\n" for name, value in values.items())
    print(f"Wrote {asked.out}. Keep it out of version control.")
    folders = [values["NYSETTLE_WAREHOUSE"], values["NYSETTLE_AIRFLOW_FOLDER"]]
    if any(Path(folder).stat().st_uid == 0 for folder in folders):
        print(f"The containers do not run as root. Run: chown -R {values['NYSETTLE_USER']} {shlex.join(folders)}")


if __name__ == "__main__":
    main()
