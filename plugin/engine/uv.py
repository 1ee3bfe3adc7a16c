"""Getting uv, the program that finds or fetches a Python and installs wheels. A plugin's zip may hold no programs."""

from __future__ import annotations

import shutil
import tarfile
import zipfile
from pathlib import Path, PurePosixPath

from qgis.core import QgsBlockingNetworkRequest, QgsProcessingFeedback
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtNetwork import QNetworkRequest

from .. import system
from ..words import tr
from . import process

RELEASES = "https://github.com/astral-sh/uv/releases/latest/download/"


def obtain(scratch: Path, kit: Path | None, network: dict[str, str], feedback: QgsProcessingFeedback) -> str:
    """One that is installed; else from the offline `kit`, or through the pip of QGIS, or from its makers."""
    here = system.here()
    if found := shutil.which("uv", path=here.engine_variables()["PATH"]):
        return found
    pythons = [str(python) for python in here.qgis_python() if Path(python).is_file()]
    if pythons and not kit:
        asking = "-m", "pip", "download", "--no-input", "--retries=1", "--only-binary=:all:", f"--dest={scratch}", "uv"
        process.execute([pythons[0], *asking], feedback, {**here.variables, **network})
    if (wheel := next((kit or scratch).glob("uv-*.whl"), None)) is None and kit:
        raise process.EngineError(tr("{folder} holds no wheel of uv. Make the folder again.").format(folder=kit))
    return _unpacked(wheel or _downloaded(scratch / here.uv_archive(), feedback), scratch / here.program("uv"))


def _downloaded(archive: Path, feedback: QgsProcessingFeedback) -> Path:
    request = QgsBlockingNetworkRequest()
    if request.get(QNetworkRequest(QUrl(RELEASES + archive.name)), True, feedback) != request.ErrorCode.NoError:
        failed = tr("The download failed: {cause}. Check the proxy, or use an offline folder.")
        raise process.EngineError(
            tr("Cancelled.") if feedback.isCanceled() else failed.format(cause=request.errorMessage())
        )
    archive.write_bytes(bytes(request.reply().content()))
    return archive


def _unpacked(archive: Path, program: Path) -> str:
    try:
        if zipfile.is_zipfile(archive):
            with zipfile.ZipFile(archive) as zipped:
                names = (one.filename for one in zipped.infolist() if not one.is_dir())
                content = zipped.read(next(name for name in names if PurePosixPath(name).name == program.name))
        else:
            with tarfile.open(archive) as tarred:
                files = (one for one in tarred if one.isfile() and PurePosixPath(one.name).name == program.name)
                content = next(filter(None, map(tarred.extractfile, files))).read()
    except (StopIteration, zipfile.BadZipFile, tarfile.TarError, EOFError):
        raise process.EngineError(
            tr("{path} is damaged, or is for another system.").format(path=archive.name)
        ) from None
    program.write_bytes(content)
    program.chmod(0o700)
    return str(program)
