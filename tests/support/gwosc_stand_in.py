"""A stand-in for GWOSC's API on loopback, serving real event files."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

EVENTS = {"GW170817": (1187008882.4, "O2"), "GW150914": (1126259462.4, "O1")}


class StandIn(ThreadingHTTPServer):
    """Set `fault` to "cut off" or "html" to spoil downloads. `run_files` are bulk data."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.event_files = sorted(folder.glob("*_GWOSC_4KHZ_R1-*.hdf5"))
        self.run_files = []
        self.fault = None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def listing(self, paths):
        for path in paths:
            start, duration = map(int, path.stem.split("-")[-2:])
            url = f"{self.url}/files/{path.name}"
            yield {
                "detector": path.name[2:4],
                "gps_start": start,
                "duration": duration,
                "download_url": url,
                "hdf5_url": url,
            }

    def files_of(self, name):
        gps = EVENTS[name][0]
        return [f for f in self.listing(self.event_files) if 0 <= gps - f["gps_start"] < 32]

    def event(self, name):
        return {
            "name": name,
            "shortName": f"{name}-v3",
            "gps": EVENTS[name][0],
            "run": EVENTS[name][1],
            "version": 3,
            "catalog": "GWTC-1-confident",
            "detectors": [file["detector"] for file in self.files_of(name)],
        }

    def answer(self, route, query):
        def wanted(files):
            return [file for file in files if file["detector"] == query["detector"]]

        match route:
            case ["event-versions"]:
                low, high = float(query["min-gps-time"]), float(query["max-gps-time"])
                return [self.event(name) for name in EVENTS if low <= EVENTS[name][0] <= high]
            case ["event-versions", name] if name[:8] in EVENTS:
                return self.event(name[:8])
            case ["event-versions", name, "strain-files"] if name[:8] in EVENTS:
                return wanted(self.files_of(name[:8]))
            case ["runs"]:
                span = {"gps_start": 1_100_000_000, "gps_end": 1_110_000_000}
                return [{"name": "ER", "detectors": ["H1", "L1"], **span}]
            case ["runs", _, "strain-files"]:
                return wanted(self.listing(self.run_files))
        return None


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        if address.path.startswith("/files/"):
            return self._send_file(address.path.removeprefix("/files/"))
        answer = self.server.answer(address.path.split("/")[3:], query)
        if answer is None:
            return self.send_error(404)
        if isinstance(answer, list):  # one result a page, to exercise paging
            page = int(query.get("page", 1))
            following = f"{self.server.url}{address.path}?{urlencode(query | {'page': page + 1})}"
            answer = {
                "results": answer[page - 1 : page],
                "num_pages": max(len(answer), 1),
                "next": following if page < len(answer) else None,
            }
        return self._send(json.dumps(answer).encode())

    def _send_file(self, name):
        files = self.server.event_files + self.server.run_files
        content = next(path for path in files if path.name == name).read_bytes()
        if self.server.fault == "html":
            content = b"<html>Down for maintenance</html>"
        self._send(content, len(content) // 2 if self.server.fault == "cut off" else None)

    def _send(self, body, cut=None):
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:cut])

    def log_message(self, *_):
        pass
