"""Where each true-up's report is kept."""

from datetime import UTC, datetime
from pathlib import Path


def true_up_path(root: Path, started_at: datetime) -> Path:
    return root / "true-ups" / f"{started_at.astimezone(UTC):%Y-%m-%dT%H%M%SZ}.csv"
