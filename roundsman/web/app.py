"""The routes behind the page. They are for that page alone, and may change."""

import datetime as dt
import ipaddress
import json
import socket
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pandas as pd
from flask import Flask, Response, abort, request, send_file
from werkzeug.exceptions import HTTPException

from ..api import sample
from ..basics.errors import RoundsmanError
from ..fleet.timetables import as_xml
from ..spatial.storage.files import archive_members
from ..spatial.tables.spreadsheets import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from . import feeds, instances
from .runs import REPORT, RESULTS, BusyError, Run, Runs
from .wording import for_the_page

MOST_UPLOAD_BYTES, MOST_UNPACKED_BYTES = 64 << 20, 512 << 20
PAGE_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
MAP_POLICY = "sandbox allow-scripts; default-src 'unsafe-inline' data:; frame-ancestors 'self'"


def make_app(runs: Runs, host: str) -> Flask:
    app = Flask(__name__)
    app.config.update(MAX_CONTENT_LENGTH=MOST_UPLOAD_BYTES, MAX_FORM_MEMORY_SIZE=MOST_UPLOAD_BYTES)
    app.before_request(lambda: _refuse_strangers(host))
    app.after_request(_guarded)
    app.register_error_handler(HTTPException, _refusal)
    app.register_error_handler(
        RoundsmanError,
        lambda error: ({"error": for_the_page(str(error))}, 429 if isinstance(error, BusyError) else 400),
    )

    def run_called(name: str) -> Run:
        return runs.get(name) or abort(404, "That solve is no longer kept. Solve it again.")

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/sample")
    def made_up() -> dict[str, Any]:
        files = {"places": "places", "types": "vehicle_types", "trips": "trips"}
        tables = {name: instances.rows_in(sample("timetable") / f"{file}.csv", name)[0] for name, file in files.items()}
        depots = pd.read_csv(sample("timetable") / "depots.csv").to_dict("records")
        tables["places"] += [row | {"place": row["depot"], "depot": "yes"} for row in depots]
        return instances.checked(
            {"format_version": 1, "settings": {"delay_min": 2, "merge_min": 3}, **tables}, "The sample"
        )

    @app.post("/tables/<any(places, types, travel, trips):name>")
    def read_table(name: str) -> dict[str, Any]:
        upload = request.files["file"]
        if (suffix := Path(upload.filename or "").suffix.lower()) not in TEXT_SUFFIXES + WORKBOOK_SUFFIXES:
            abort(400, f"{upload.filename} is not a table. Save it as CSV or xlsx.")
        with tempfile.TemporaryDirectory(dir=runs.folder) as folder:
            path = Path(folder, f"table{suffix}")
            try:
                _save_upload("file", path)
                rows, notes = instances.rows_in(path, name)
            except RoundsmanError as error:
                raise RoundsmanError(str(error).replace(str(path), str(upload.filename))) from None
        return {"rows": rows, "notes": [for_the_page(note.replace(str(path), str(upload.filename))) for note in notes]}

    @app.post("/feed")
    def describe_feed() -> dict[str, Any]:
        with tempfile.TemporaryDirectory(dir=runs.folder) as folder:
            try:
                _save_upload("feed", path := Path(folder, "feed.zip"))
                return feeds.contents(path, dt.date.today())
            except RoundsmanError as error:
                raise RoundsmanError(str(error).replace(str(path), str(request.files["feed"].filename))) from None

    @app.post("/instance")
    def open_instance() -> dict[str, Any]:
        return _instance()

    @app.post("/instance.<any(json, xml):form>")
    def save_instance(form: str) -> Response:
        text = (
            as_xml("instance", _instance()) if form == "xml" else json.dumps(_instance(), indent=1, ensure_ascii=False)
        )
        return Response(text, mimetype=f"application/{form}")

    @app.post("/jobs")
    def start() -> dict[str, str]:
        return {
            "job": runs.start(
                _instance(), (lambda path: _save_upload("feed", path)) if "feed" in request.files else None
            )
        }

    @app.get("/jobs/<name>")
    def status(name: str) -> dict[str, Any]:
        return run_called(name).status

    @app.post("/jobs/<name>/cancel")
    def cancel(name: str) -> dict[str, Any]:
        run_called(name).cancel()
        return run_called(name).status

    @app.get("/jobs/<name>/<file>")
    def result(name: str, file: str) -> Response:
        run = run_called(name)
        if file not in (REPORT, *RESULTS) or run.status["state"] != "done" or not (run.folder / file).exists():
            abort(404, "There is no such result.")
        response = send_file(run.folder / file, as_attachment=file.startswith("result"))
        response.headers["Content-Security-Policy"] = MAP_POLICY
        return response

    return app


def _instance() -> dict[str, Any]:
    upload = request.files["instance"]
    return instances.parse(upload.read(), upload.filename or "The instance")


def _save_upload(field: str, path: Path) -> None:
    request.files[field].save(path)
    with path.open("rb") as file:
        is_zipped = file.read(2) == b"PK"
    if is_zipped:
        try:
            archive_members(path, MOST_UNPACKED_BYTES)
        except RoundsmanError as error:
            raise RoundsmanError(str(error).replace(str(path), str(request.files[field].filename))) from None


def _refuse_strangers(host: str) -> None:
    """Another site may neither reach us under a name of its own, nor post to us from the user's browser."""
    try:
        name = urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
    except ValueError:
        name = ""
    address, listening = _address(name), _address(host)
    is_everywhere = listening is not None and listening.is_unspecified
    is_ours = name in ("localhost", host.lower()) or (address is not None and (address.is_loopback or is_everywhere))
    if not (is_ours or (is_everywhere and name == socket.gethostname().lower())):
        abort(403, "This server does not answer to that name. Use the address that it printed.")
    if request.headers.get("Origin", request.host_url.rstrip("/")) != request.host_url.rstrip("/"):
        abort(403, "Requests from other sites are refused.")


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _guarded(response: Response) -> Response:
    response.headers.setdefault("Content-Security-Policy", PAGE_POLICY)
    response.headers.update({"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"})
    return response


def _refusal(error: HTTPException) -> tuple[dict[str, Any], int]:
    too_large = f"An upload may be {MOST_UPLOAD_BYTES >> 20} MB at most. Use roundsman blocks for larger files."
    return {"error": too_large if error.code == 413 else error.description}, error.code or 500
