"""A benchmark file as numbered lines of words."""

import gzip
import zlib
from dataclasses import dataclass

import numpy as np

from ..basics.errors import InputError
from ..spatial import limits
from ..spatial.problems import Problems
from ..spatial.storage import PathLike, existing
from ..spatial.tables.spreadsheets import decode

MAX_NODES = 10_000
MAX_BYTES = 256 << 20
Line = tuple[int, str]


@dataclass(frozen=True)
class Text:
    source: str
    lines: list[Line]

    @staticmethod
    def read(source: PathLike) -> "Text":
        path = existing(source)
        try:
            with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
                data = file.read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path} cannot be read ({error}). Copy it again.") from None
        limits.refuse_above(len(data), MAX_BYTES, str(path), "bytes")
        lines = enumerate(decode(data, str(path), None, Problems()).splitlines(), start=1)
        return Text(str(path), [(number, line.strip()) for number, line in lines if line.strip()])

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(f"{self.source}{f', line {line}' if line else ''}: {message}")

    def numbers(self, line: Line, at_least: int = 0) -> np.ndarray:
        try:
            values = np.array(line[1].split(), float)
        except ValueError:
            values = np.array([np.nan])
        if not (np.abs(values) < 1e15).all() or len(values) < at_least:
            raise self.error(line[0], f"{line[1][:40]!r} should be {at_least or 'only'} numbers. Correct it.")
        return values

    def table(self, lines: list[Line], width: int) -> np.ndarray:
        return np.array([self.numbers(line, width)[:width] for line in lines]).reshape(-1, width)

    def size(self, value: float, line: int | None) -> int:
        if not 1 <= value <= MAX_NODES or value % 1:
            raise self.error(line, f"the number of nodes must be from 1 to the limit of {MAX_NODES:,}, not {value:g}.")
        return int(value)
