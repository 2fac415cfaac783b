"""Pings a monitor when a job ends well, so that silence does not look like success."""

import logging
import os

from nysettle.market.errors import NysettleError
from nysettle.overnight.receivers import call
from nysettle.overnight.runs import Job
from nysettle.warehouse.settings import read_section
from nysettle.warehouse.storage.locating import Place, locate

log = logging.getLogger(__name__)
_PASSED_OVER = ("OK (not found)", "OK (rate limited)")
"""Healthchecks answers 200 with these to a ping that it does not count."""


def ping_success(job: Job, *, warehouse: Place | None = None) -> None:
    """Each job has its own address, since a backfill's ping must not hide a dead nightly. A failure only warns."""
    setting, receiver = f"{job.replace('-', '_')}_url", f"The {job} ping"
    try:
        url = os.environ.get(f"NYSETTLE_PING_{setting.upper()}") or getattr(
            read_section(locate(warehouse), "ping").ping, setting
        )
    except (NysettleError, OSError) as error:
        log.warning("%s's address cannot be read: %s", receiver, error)
        return
    if url and (answer := call(receiver, url)) in _PASSED_OVER:
        log.warning("%s was not counted: the monitor answered %r. Check its address.", receiver, answer)
