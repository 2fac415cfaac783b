"""Where each true-up's report is kept."""

from datetime import UTC, datetime


def true_up_key(started_at: datetime) -> str:
    return f"true-ups/{started_at.astimezone(UTC):%Y-%m-%dT%H%M%SZ}.csv"
