"""The one runner: finding the engine, and running it as a process that QGIS can always outlive."""

from __future__ import annotations

import json
import re
import secrets
import tempfile
from collections import deque
from collections.abc import Mapping
from configparser import ConfigParser
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsSettings
from qgis.PyQt.QtCore import QProcess, QProcessEnvironment

from .. import system
from ..words import tr

FOLDER = Path(__file__).parents[1]
SETTING = "roundsman/engine_python"
PROGRESS = re.compile(r"\[ *(\d+)%\] (.*)")
POLL_MS, GRACE_MS = 100, 2000


class EngineError(QgsProcessingException):
    """Its text is meant for the user."""


def plugin_version() -> str:
    metadata = ConfigParser()
    metadata.read(FOLDER / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def location() -> str:
    """The Python that has the engine: the user's choice, or else the one that installed this plugin."""
    recorded = FOLDER / "engine.txt"
    return QgsSettings().value(SETTING, "") or (
        recorded.read_text(encoding="utf-8").strip() if recorded.exists() else ""
    )


def remember(python: str) -> None:
    QgsSettings().setValue(SETTING, python)


def verify(python: str, feedback: QgsProcessingFeedback) -> None:
    cure = tr("Open Plugins > Roundsman > Set up the engine.")
    if not python or not Path(python).is_file():
        raise EngineError(tr("The Roundsman engine was not found.") + " " + cure)
    status, output, log = execute([python, "-I", "-m", "roundsman", "--version"], feedback)
    if status != 0:
        raise EngineError(
            tr("{python} cannot run the Roundsman engine: {cause}").format(python=python, cause=_last(log)) + " " + cure
        )
    if (version := output.strip().rpartition(" ")[2]) != plugin_version():
        mismatch = tr("The engine is version {engine}, but this plugin is version {plugin}.")
        raise EngineError(mismatch.format(engine=version, plugin=plugin_version()) + " " + cure)


def run(arguments: list[str], feedback: QgsProcessingFeedback) -> dict[str, Any]:
    """One command's JSON result. It blocks, so call it from a task or an algorithm."""
    python = location()
    verify(python, feedback)
    status, output, log = execute([python, "-I", "-X", "utf8", "-m", "roundsman", *arguments, "--json"], feedback)
    try:
        result = json.loads(output)
    except ValueError:
        stopped = tr("The engine was stopped from outside, or ran out of memory.")
        failed = tr("The engine failed: {cause}").format(cause=_last(log))
        feedback.pushConsoleInfo("\n".join(log))
        raise EngineError(stopped if status is None or not log else failed) from None
    if "error" in result:
        raise EngineError(result["error"])
    return result


def execute(
    command: list[str], feedback: QgsProcessingFeedback, variables: Mapping[str, str] | None = None
) -> tuple[int | None, str, list[str]]:
    """A program's exit status (None if it was killed), its output, and the end of its log."""
    process, environment = QProcess(), QProcessEnvironment()
    stop_file = Path(tempfile.gettempdir(), f"roundsman-stop-{secrets.token_hex(8)}")
    for name, value in {**(variables or system.here().engine_variables()), system.STOP_FILE: str(stop_file)}.items():
        environment.insert(name, value)
    process.setProcessEnvironment(environment)
    process.setReadChannel(QProcess.ProcessChannel.StandardError)
    process.start(command[0], command[1:])
    if not process.waitForStarted():
        raise EngineError(
            tr("{program} cannot be started: {cause}").format(program=command[0], cause=process.errorString())
        )
    log: deque[str] = deque(maxlen=40)
    step, running = "", True
    try:
        while running:
            process.waitForFinished(POLL_MS)
            running = process.state() != QProcess.ProcessState.NotRunning
            while process.canReadLine() or (not running and process.bytesAvailable()):
                line = bytes(process.readLine()).decode("utf-8", "replace").strip()
                if found := PROGRESS.fullmatch(line):
                    feedback.setProgress(int(found[1]))
                    if found[2] != step:
                        step = found[2]
                        doing, colon, detail = step.partition(":")
                        feedback.setProgressText(tr(doing) + colon + detail)
                elif line:
                    log.append(line)
            if feedback.isCanceled():
                raise EngineError(tr("Cancelled."))
    finally:
        _stop(process, stop_file)
    status = process.exitCode() if process.exitStatus() == QProcess.ExitStatus.NormalExit else None
    return status, bytes(process.readAllStandardOutput()).decode("utf-8", "replace"), list(log)


def _stop(process: QProcess, stop_file: Path) -> None:
    """Ask first, so that the engine can end its helpers and clear away a half-written file."""
    if process.state() == QProcess.ProcessState.NotRunning:
        return
    with suppress(OSError):
        stop_file.touch()
    if not process.waitForFinished(GRACE_MS):
        if killing := system.here().killing(process.processId()):
            QProcess.execute(killing[0], killing[1:])
        process.kill()
        process.waitForFinished(GRACE_MS)
    with suppress(OSError):
        stop_file.unlink()


def _last(log: list[str]) -> str:
    return next((line for line in reversed(log) if any(map(str.isalpha, line))), "").strip("│ ")
