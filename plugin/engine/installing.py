"""Setting the engine up in an environment of its own, apart from the packages of QGIS."""

from __future__ import annotations

import re
import shutil
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsProcessingFeedback
from qgis.PyQt.QtNetwork import QNetworkProxy

from .. import system
from ..words import tr
from . import process, uv


class Wishes(NamedTuple):
    """All but the `source` may be blank. `kit` is a folder of wheels, and perhaps a Python, for a closed network."""

    source: str
    python: str = ""
    proxy: str = ""
    kit: str = ""


def shipped_wheel() -> str:
    return str(next(process.FOLDER.glob("roundsman-*.whl"), ""))


def qgis_proxy() -> str:
    """The proxy that is set in QGIS, if any. Otherwise the installers follow the system's."""
    proxy, kinds = QgsNetworkAccessManager.instance().fallbackProxy(), QNetworkProxy.ProxyType
    if proxy.type() in (kinds.NoProxy, kinds.DefaultProxy) or not proxy.hostName():
        return ""
    who = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    return f"{'socks5' if proxy.type() == kinds.Socks5Proxy else 'http'}://{who}{proxy.hostName()}:{proxy.port()}"


def install(wishes: Wishes, feedback: QgsProcessingFeedback) -> str:
    """Returns the new environment's Python. An engine that is there already stays until the new one works."""
    if not wishes.source:
        raise process.EngineError(tr("Choose what to install from: a wheel, a source folder or a git address."))
    home = Path(system.here().engine_home(QgsApplication.qgisSettingsDirPath()))
    folder, other = sorted((home / "a", home / "b"), key=Path(process.location()).is_relative_to)
    shutil.rmtree(folder, ignore_errors=True)
    try:
        (folder / "scratch").mkdir(parents=True)
        python = _build(folder, wishes, feedback)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    for used_up in (folder / "scratch", other):
        shutil.rmtree(used_up, ignore_errors=True)
    return python


def _build(folder: Path, wishes: Wishes, feedback: QgsProcessingFeedback) -> str:
    """All that is fetched goes into the one folder."""
    here, scratch, kit = system.here(), folder / "scratch", Path(wishes.kit) if wishes.kit else None
    proxy = wishes.proxy if "://" in wishes.proxy else f"http://{wishes.proxy}"
    network = dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"), proxy) if wishes.proxy else {}
    variables = here.engine_variables() | network
    variables |= {"UV_CACHE_DIR": str(scratch / "cache"), "UV_PYTHON_INSTALL_DIR": str(folder / "python")}
    variables |= dict.fromkeys(("UV_SYSTEM_CERTS", "UV_NATIVE_TLS", *["UV_OFFLINE"] * bool(kit)), "1")

    def step(doing: str, percent: int, *command: str) -> None:
        feedback.setProgress(percent)
        feedback.setProgressText(doing)
        status, output, log = process.execute(list(command), feedback, variables)
        if status != 0:
            cause = re.sub(r"//[^/@\s]+@", "//", "\n".join((log or output.splitlines())[-5:]))  # no proxy's password
            raise process.EngineError(tr("The engine could not be set up:") + "\n" + cause)

    feedback.setProgressText(tr("Getting the installer"))
    tool, own = uv.obtain(scratch, kit, network, feedback), str(here.python_in(folder / "engine"))
    python = wishes.python or (_python_of(kit, folder) if kit else here.wanted_python())
    step(
        tr("Finding or fetching a Python"),
        5,
        tool,
        "venv",
        "--no-project",
        f"--python={python}",
        str(folder / "engine"),
    )
    installing = [tool, "pip", "install", f"--python={own}", "--only-binary=:all:"]
    installing += ["--no-index", f"--find-links={kit}"] * bool(kit)
    installing += ["--no-binary=roundsman"] * (not wishes.source.endswith(".whl"))
    step(tr("Downloading and installing the engine's libraries"), 15, *installing, "--", wishes.source)
    process.verify(own, feedback)
    step(tr("Trying the sample"), 0, own, "-I", "-m", "roundsman", "demo", f"--output={scratch / 'demo'}")
    return own


def _python_of(kit: Path, folder: Path) -> str:
    """The one in the kit, or else the version that its wheels are for."""
    for archive in kit.glob("cpython-*install_only*.tar.gz"):
        try:
            shutil.unpack_archive(archive, folder)
        except (EOFError, shutil.ReadError):
            raise process.EngineError(tr("{path} is damaged, or is for another system.").format(path=archive)) from None
        return str(folder / "python")
    found = re.search(r"-cp3(\d+)-", " ".join(wheel.name for wheel in kit.glob("numpy-*.whl")))
    return system.here().wanted_python(f"3.{found[1]}" if found else "")


def adopt(chosen: str, feedback: QgsProcessingFeedback) -> str:
    """The Python of an existing engine, given as that, as its environment's folder, or as its roundsman program."""
    path = Path(chosen)
    if path.is_dir():
        path = system.here().python_in(path)
    elif path.stem == "roundsman":
        path = path.with_name(f"python{path.suffix}")
    process.verify(str(path), feedback)
    return str(path)
