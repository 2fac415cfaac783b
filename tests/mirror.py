"""A copy of NYISO's site on loopback, which can fail in the ways that a real one does. It also takes webhook calls."""

import hashlib
import io
import json
import threading
import time
import zipfile
from collections import defaultdict
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from support import ancillary_file, hourly_meter, price_file

QUICK = "pause_seconds = 0\nretries = 2\ntimeout_seconds = 20\n"


def report(stem, day, lbmp):
    """A finished day of one price, at every zone."""
    real_time = stem.startswith("realtime")
    lines = price_file(day, 300 if real_time else 3600, lambda ptid, at: (lbmp, 0, 0), stamp_at_end=real_time)
    return ("\r\n".join(lines) + "\r\n").encode()


def daily_name(stem, day):
    return f"{stem.partition('_')[0]}/{day.replace('-', '')}{stem}.csv"


def zip_name(stem, day):
    return f"{stem.partition('_')[0]}/{day[:7].replace('-', '')}01{stem}_csv.zip"


def drop(desk, name, *lines):
    """Puts a file in the inbox."""
    path = desk.warehouse / "inbox" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def drop_book(desk, *metered_days):
    """A load with no schedule, which pays the real-time price for 10 MWh an hour."""
    drop(desk, "positions.csv", "position,participant,kind,ptid", "L,ACME,load,61761")
    for day in metered_days:
        drop(desk, f"meter-{day}.csv", *hourly_meter("L", 10, day))


class Mirror:
    def __init__(self):
        self.files, self.requests, self.calls = {}, [], []
        self.faults = defaultdict(list)
        """For each file, what goes wrong with its next requests. A slice sends only those lines, with no length."""
        self.etags = True
        self._clock = time.time() - 100_000
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.mirror = self
        self.origin = f"http://127.0.0.1:{self._server.server_port}"
        self.url = f"{self.origin}/public/csv/"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def post(self, name, content, at=None):
        """Each posting is a minute newer than the last."""
        self._clock += 60
        self.files[name] = content, at or self._clock

    def post_zip(self, stem, contents):
        """`contents` has the bytes of each day of one month."""
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for day, content in contents.items():
                archive.writestr(daily_name(stem, day).partition("/")[2], content)
        self.post(zip_name(stem, min(contents)), packed.getvalue())

    def post_month(self, days, day_ahead=30, real_time=40):
        for stem, lbmp in (("damlbmp_zone", day_ahead), ("realtime_zone", real_time)):
            self.post_zip(stem, {day: report(stem, day, lbmp) for day in days})

    def post_ancillary(self, days):
        for stem in ("damasp", "rtasp"):
            self.post_zip(stem, {day: "\r\n".join([*ancillary_file(stem, day), ""]).encode() for day in days})

    def answers(self, name):
        return [answer for asked, answer, _ in self.requests if asked == name]

    def settings(self, warehouse, more=""):
        warehouse.mkdir(parents=True, exist_ok=True)
        (warehouse / "nysettle.toml").write_text(
            f'[webhook]\nurl = "{self.origin}/hook"\n[fetch]\nbase_url = "{self.url}"\n{QUICK}{more}'
        )


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror, name = self.server.mirror, self.path.removeprefix("/public/csv/")
        content, modified = mirror.files.get(name, (None, 0))
        headers = {"Last-Modified": formatdate(modified, usegmt=True)}
        if content is not None and mirror.etags:
            headers["ETag"] = f'"{hashlib.sha256(content).hexdigest()}"'
        if "ETag" in headers and "If-None-Match" in self.headers:
            same = self.headers["If-None-Match"] == headers["ETag"]
        else:
            same = self.headers["If-Modified-Since"] == headers["Last-Modified"]
        faults = mirror.faults[name]
        answer = faults.pop(0) if faults else 404 if content is None else 304 if same else 200
        mirror.requests.append((name, answer, time.monotonic()))
        if answer == "silence":
            time.sleep(1)
        elif answer == "busy":
            self._send(429, b"", {"Retry-After": "1"})
        elif answer == "busy until":
            self._send(503, b"", {"Retry-After": formatdate(time.time() + 2, usegmt=True)})
        elif answer == "web page":
            self._send(200, b"<!DOCTYPE html><html><body>Down for maintenance</body></html>\n", headers)
        elif answer == "cut off":
            self._send(200, content[: len(content) // 2], headers, len(content))
        elif answer == "cut off unseen":
            self._send(200, content[: content.find(b"\n", len(content) // 2) + 1 or len(content) // 2], headers, None)
        elif isinstance(answer, slice):
            self._send(200, b"".join(content.splitlines(keepends=True)[answer]), headers, None)
        elif answer == "last digit lost":
            self._send(200, content.rstrip()[:-1], headers, None)
        else:
            self._send(answer, content if answer == 200 else b"", headers)

    def do_POST(self):
        mirror = self.server.mirror
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        faults = mirror.faults["hook"]
        answer = faults.pop(0) if faults else 200
        if answer == 200:
            mirror.calls.append(message)
        self._send(answer, b"", {})

    def _send(self, status, body, headers, length=-1):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        if length is not None:
            self.send_header("Content-Length", len(body) if length < 0 else length)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
