"""All that differs between Windows, macOS and Linux. The engine uses it too, so it imports nothing of QGIS."""

from __future__ import annotations

import os
import platform
import re
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import NamedTuple, TypeVar

Place = TypeVar("Place", bound=PurePath)

# Windows has no signal that asks a program to stop. The engine stops when the file that this variable names appears.
STOP_FILE = "ROUNDSMAN_STOP_FILE"
# QGIS points these at its own libraries, which would break the engine's.
INHERITED = re.compile(
    r"PYTHON.*|PROJ_.*|GDAL_.*|GEOTIFF_.*|(DY)?LD_LIBRARY_PATH|QT_.*|__PYVENV_LAUNCHER__|VIRTUAL_ENV|CONDA_PREFIX",
    re.IGNORECASE,
)


class System(NamedTuple):
    name: str  # as sys.platform
    machine: str
    variables: Mapping[str, str]
    home: str
    python_prefix: str

    @property
    def is_windows(self) -> bool:
        return self.name == "win32"

    def path(self, text: str) -> PurePath:
        return PureWindowsPath(text) if self.is_windows else PurePosixPath(text)

    def program(self, name: str) -> str:
        return name + ".exe" * self.is_windows

    def python_in(self, environment: Place) -> Place:
        return environment / ("Scripts" if self.is_windows else "bin") / self.program("python")

    def qgis_data(self) -> PurePath:
        """The folder that holds QGIS3 and QGIS4."""
        if self.is_windows:
            return self.path(self.variables["APPDATA"]) / "QGIS"
        if self.name == "darwin":
            return self.path(self.home) / "Library/Application Support/QGIS"
        return self.path(self.variables.get("XDG_DATA_HOME") or f"{self.home}/.local/share") / "QGIS"

    def settings_folder(self, profile: Place) -> Place:
        """Qt names it for the organisation, and on macOS for its domain."""
        return profile / ("qgis.org" if self.name == "darwin" else "QGIS")

    def engine_home(self, profile: str) -> PurePath:
        """A Windows profile may be copied over the network at each sign-in, and its paths are long already."""
        if self.is_windows:
            return self.path(self.variables["LOCALAPPDATA"]) / "Roundsman" / f"{zlib.crc32(profile.encode()):08x}"
        return self.path(profile) / "roundsman-engine"

    def engine_variables(self) -> dict[str, str]:
        """Without those of QGIS. Its own Python, which cannot start without them, leaves the search path too."""
        kept = {name: value for name, value in self.variables.items() if not INHERITED.fullmatch(name)}
        separator, prefix = ";" if self.is_windows else ":", self.path(self.python_prefix)
        own = [folder for folder in (prefix, *prefix.parents) if folder.suffix == ".app"]
        if root := kept.get("OSGEO4W_ROOT"):  # it may be spelt in short names
            own += [self.path(root), *list(prefix.parents)[1:2]]
        folders = [self.path(folder) for folder in kept.get("PATH", "").split(separator) if folder]
        search = [str(folder) for folder in folders if not any(map(folder.is_relative_to, own))]
        if self.name == "darwin":  # a program started from the Dock gets a bare one
            search += ["/opt/homebrew/bin", "/usr/local/bin"]
        return kept | {"PATH": separator.join(search)}

    def qgis_python(self) -> list[PurePath]:
        """Where the Python of QGIS may be. Inside QGIS, `sys.executable` may be QGIS itself."""
        prefix = self.path(self.python_prefix)
        return [prefix / "python.exe"] if self.is_windows else [prefix / "bin/python3", prefix.parent / "MacOS/python"]

    def wanted_python(self, version: str = "") -> str:
        """As uv takes it. Windows on ARM runs the x86-64 build, as it does of QGIS: GDAL has no wheel for it."""
        if self.is_windows:
            return f"cpython-{version or '3.12'}-windows-x86_64-none"
        too_new = "3.13" if self.name == "darwin" else "3.14"  # PROJ's wheels for 3.13 need macOS 14
        return f"cpython@{version}" if version else f"cpython>=3.11,<{too_new}"

    def uv_archive(self) -> str:
        if self.is_windows:
            return "uv-x86_64-pc-windows-msvc.zip"
        chip = "aarch64" if self.machine.lower() in ("arm64", "aarch64") else "x86_64"
        return f"uv-{chip}-{'apple-darwin' if self.name == 'darwin' else 'unknown-linux-gnu'}.tar.gz"

    def killing(self, process_id: int) -> list[str] | None:
        """The command that ends a process with its children, where ending the process alone would leave them."""
        if not self.is_windows:
            return None
        program = self.path(self.variables.get("SYSTEMROOT", "C:/Windows")) / "System32/taskkill.exe"
        return [str(program), "/F", "/T", "/PID", str(process_id)]


def here() -> System:
    return System(sys.platform, platform.machine(), dict(os.environ), str(Path.home()), sys.base_prefix)
