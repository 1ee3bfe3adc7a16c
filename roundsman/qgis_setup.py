"""Putting the plugin into a QGIS profile, or into a zip that carries the engine as a wheel."""

import base64
import hashlib
import io
import re
import shutil
import sys
import zipfile
from collections.abc import Iterator
from importlib import metadata, resources
from pathlib import Path

from . import __version__
from .basics.errors import InputError
from .plugin import system
from .spatial.storage import FileKind, replacing, write_text
from .spatial.storage.ownership import zipped

PLUGIN = "roundsman_qgis"  # not "roundsman", which would hide the engine from anyone who adds it to QGIS's own Python
MAPPED_PACKAGES = ("algorithms", "plugin", "sample_maps", "spatial")
ZIP = zipped("the plugin's zip", lambda archive: {name.partition("/")[0] for name in archive.namelist()} == {PLUGIN})
SETTINGS = FileKind("QGIS's settings", lambda _: True)  # read, and written back with only our own lines changed


def usual_profile() -> Path:
    """The default profile of the newest QGIS that has been started on this machine."""
    homes = [Path(system.here().qgis_data(), name) for name in ("QGIS4", "QGIS3")]
    return next((home for home in homes if home.is_dir()), homes[-1]) / "profiles" / "default"


def plugin_in(profile: Path) -> Path:
    return profile / "python" / "plugins" / PLUGIN


def install(profile: Path) -> Path:
    """Copy the plugin in, enable it, and record this Python as its engine. Returns the plugin's folder."""
    profile = profile.expanduser().absolute()
    if (profile / "profiles").is_dir():
        profile = profile / "profiles" / "default"
    folder = plugin_in(profile)
    draft = folder.with_name(f".{PLUGIN}")
    try:
        if folder.is_symlink() or (folder.exists() and any(folder.iterdir()) and not _is_plugin(folder)):
            raise InputError(f"{folder} is not a copy of this plugin, so it is not replaced. Move it away.")
        shutil.rmtree(draft, ignore_errors=True)
        translations = [(f"i18n/{path.name}", path.read_bytes()) for path in folder.glob("i18n/*.json")]
        for name, content in (*translations, *_plugin_files(), ("engine.txt", sys.executable.encode())):
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        shutil.rmtree(folder, ignore_errors=True)
        draft.replace(folder)
        home = system.here().settings_folder(profile)
        first = home / ("QGIS4.ini" if "QGIS4" in profile.parts else "QGIS3.ini")
        for settings in sorted(home.glob("QGIS[0-9].ini")) or [first]:
            write_text(
                settings, SETTINGS, _enabled(settings.read_text("latin-1") if settings.exists() else ""), "latin-1"
            )
    except OSError as error:
        raise InputError(
            f"The plugin cannot be put in {profile}: {error.strerror}. Close QGIS, or check --profile."
        ) from None
    return folder


def write_zip(target: Path) -> None:
    with replacing(target, ZIP) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (*_plugin_files(), (f"roundsman-{__version__}-py3-none-any.whl", _wheel())):
            archive.writestr(f"{PLUGIN}/{name}", content)


def _is_plugin(folder: Path) -> bool:
    about = folder / "metadata.txt"
    return about.is_file() and b"name=Roundsman" in about.read_bytes() and not (folder / ".git").exists()


def _enabled(settings: str) -> str:
    """The settings with the plugin on, and any engine chosen earlier forgotten. Every other line stays as it is."""
    settings = re.sub(rf"(?m)^({PLUGIN}|engine_python)=.*\n?", "", settings)
    if "[PythonPlugins]" not in settings:
        settings += "\n[PythonPlugins]\n"
    return settings.replace("[PythonPlugins]", f"[PythonPlugins]\n{PLUGIN}=true", 1)


def _files_of(package: str) -> Iterator[tuple[str, bytes]]:
    root = Path(str(resources.files(package)))
    for path in sorted(root.rglob("*")):
        name = path.relative_to(root).as_posix()
        if path.is_file() and not re.search(r"(^|/)(__pycache__|\.)", name):
            yield name, path.read_bytes()


def _plugin_files() -> Iterator[tuple[str, bytes]]:
    yield from _files_of("roundsman.plugin")
    yield "LICENSE", _about("licenses/LICENSE")


def _about(name: str) -> bytes:
    """A file of the installed package's metadata."""
    found = (distribution.read_text(name) for distribution in metadata.distributions(name="roundsman"))
    return next(filter(None, found)).encode()


def _wheel() -> bytes:
    """This very engine, repacked. The project is on no package index, and its source may not be at hand."""
    files = {f"roundsman/{name}": content for name, content in _files_of("roundsman")}
    for package in MAPPED_PACKAGES:
        files |= {f"roundsman/{package}/{name}": content for name, content in _files_of(f"roundsman.{package}")}
    about = f"roundsman-{__version__}.dist-info"
    files |= {f"{about}/{name}": _about(name) for name in ("METADATA", "entry_points.txt", "licenses/LICENSE")}
    files[f"{about}/WHEEL"] = b"Wheel-Version: 1.0\nGenerator: roundsman\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    digests = {
        name: base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
        for name, content in files.items()
    }
    record = [f"{name},sha256={digest},{len(files[name])}\n" for name, digest in digests.items()]
    files[f"{about}/RECORD"] = "".join([*record, f"{about}/RECORD,,\n"]).encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, content in files.items():
            wheel.writestr(name, content)
    return packed.getvalue()
