"""PDF pages, measured in millimetres. Text is only ever drawn: none of it is read as markup."""

import io
import logging
import unicodedata
from collections.abc import Iterable, Sequence
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from fpdf import FPDF
from pypdf import PdfReader, PdfWriter

from roundsman.basics.errors import InputError

from ..storage import FileKind, existing, replacing
from ..storage.exports import printable
from .drawing import BLACK, WHITE, Drawing, Stroke

SIZES = {
    "letter": (215.9, 279.4),
    "a4": (210, 297),
    "a3": (297, 420),
    "a2": (420, 594),
    "a1": (594, 841),
    "a0": (841, 1189),
}
POINT = 25.4 / 72
MAKER, STAND_IN = "Roundsman", "?"


def _is_ours(path: Path) -> bool:
    """A program that saves notes into a PDF names itself as its producer, or appends to it."""
    content = path.read_bytes()
    return (
        content.startswith(b"%PDF")
        and f"/Producer ({MAKER})".encode() in content
        and content.count(b"\n%%EOF") == 1
        and b"/Annots" not in content
    )


PDF = FileKind("a PDF", _is_ours)


class Run(NamedTuple):
    """Text that is not broken between lines, unless it is too long for one."""

    text: str
    bold: bool = False


class Paper:
    """`lacking` gathers the letters that no font has, which are printed as a question mark."""

    def __init__(self, title: str, font: str | None = None):
        logging.getLogger("fontTools").setLevel(logging.ERROR)
        self.pdf, self.lacking = FPDF(unit="mm"), set[str]()
        self.pdf.set_auto_page_break(False)
        self.pdf.alias_nb_pages(None)  # type: ignore[arg-type, unused-ignore]  # or {nb} in a name becomes a number
        self.pdf.set_title(printable(title))
        self.pdf.set_producer(MAKER)
        folder = files("font_source_sans_pro") / "files"
        for family, name in (("plain", "Regular"), ("bold", "Bold")):
            self.pdf.add_font(family, fname=str(folder / f"SourceSansPro-{name}.ttf"))
        if font:
            path = existing(font)
            try:
                self.pdf.add_font("other", fname=path)
            except Exception:  # whatever the font parser meets
                raise InputError(f"{font} cannot be read as a font. Give a .ttf or .otf file.") from None
        fonts: dict[str, Any] = self.pdf.fonts
        self._widths = {family: {chr(code): own.cw[code] / 1000 for code in own.cmap} for family, own in fonts.items()}
        self._pieces: dict[tuple[str, bool], list[tuple[str, str, float]]] = {}

    @property
    def page_count(self) -> int:
        return self.pdf.pages_count

    def add_page(self, size: tuple[float, float], bookmark: str = "") -> None:
        self.pdf.add_page(format=size)
        if bookmark:
            self.pdf.start_section(printable(bookmark))

    def width(self, text: str, size: float, bold: bool = False) -> float:
        return size * sum(piece[2] for piece in self._in_fonts(text, bold))

    def write(
        self, x: float, y: float, text: str, size: float, bold: bool = False, *, align: float = 0.0, colour: str = BLACK
    ) -> float:
        """`y` is the baseline, and `align` the share of the text that lies left of `x`. Returns where it ends."""
        x -= align * self.width(text, size, bold) if align else 0
        self._fill(colour)
        for family, part, width in self._in_fonts(text, bold):
            self.pdf.set_font(family, size=size / POINT)
            self.pdf.text(x, y, part)
            x += width * size
        return x

    def write_runs(self, x: float, y: float, runs: Iterable[Run], size: float, colour: str = BLACK) -> None:
        for bold, own in groupby(runs, lambda run: run.bold):
            x = self.write(x, y, "".join(run.text for run in own), size, bold, colour=colour)

    def wrapped(self, runs: Iterable[Run], size: float, width: float) -> list[list[Run]]:
        lines, used, waiting = [list[Run]()], 0.0, list(runs)[::-1]
        while waiting:
            run = waiting.pop()
            needed = self.width(run.text, size, run.bold)
            if needed > width and len(run.text) > 1:
                words = [f"{word} " for word in run.text.split()]
                waiting += [Run(part, run.bold) for part in (words if len(words) > 1 else run.text)][::-1]
                continue
            if used and used + needed > width + 0.2 * size:
                lines.append([])
                used = 0.0
            lines[-1].append(run)
            used += needed
        return lines

    def shortened(self, text: str, size: float, width: float, bold: bool = False) -> str:
        """For headings, which have one line."""
        while len(text) > 1 and (needed := self.width(text, size, bold)) > width:
            text = text[: max(min(int(len(text) * width / needed), len(text) - 2), 0)] + "…"
        return text

    def rule(self, x: float, y: float, length: float, width: float = 0.2, colour: str = BLACK) -> None:
        self.pdf.set_draw_color(*_rgb(colour))
        self.pdf.set_line_width(width)
        self.pdf.line(x, y, x + length, y)

    def patch(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        self._fill(colour)
        self.pdf.rect(x, y, width, height, "F")

    def draw(self, drawing: Drawing, left: float, top: float, *, framed: bool = True) -> None:
        pdf = self.pdf
        with (
            pdf.rect_clip(left, top, *drawing.size),
            pdf.local_context(stroke_cap_style="round", stroke_join_style="round"),
        ):
            for stroke in drawing.strokes:
                self._stroke(stroke, left, top)
            for x, y, text, size, degrees, bold, colour, halo in drawing.labels:
                x, y = x + left, y + top
                if not (degrees or halo):
                    self.write(x, y + 0.33 * size, text, size, bold, align=0.5, colour=colour)
                    continue
                with pdf.rotation(-degrees, x, y):
                    half = self.width(text, size, bold) / 2
                    self.patch(x - half - 0.2, y - 0.4 * size, 2 * half + 0.4, 0.86 * size, WHITE)
                    self.write(x - half, y + 0.28 * size, text, size, bold, colour=colour)
        if framed:
            pdf.set_draw_color(0)
            pdf.set_line_width(0.2)
            pdf.rect(left, top, *drawing.size)

    def save(self, target: Path, parts: Sequence[tuple[Path, range]] = ()) -> None:
        """Some ranges of pages may also become files of their own. They share the fonts, which are slow to cut."""
        content = bytes(self.pdf.output())
        with replacing(target, PDF) as draft:
            draft.write_bytes(content)
        whole = PdfReader(io.BytesIO(content)) if parts else None
        for path, pages in parts:
            part = PdfWriter()
            for page in pages if whole else ():
                part.add_page(whole.pages[page])  # type: ignore[union-attr]
            part.add_metadata({"/Producer": MAKER, "/Title": path.stem})
            with replacing(path, PDF) as draft:
                part.write(draft)

    def _fill(self, colour: str) -> None:
        """Text takes the colour of fills."""
        if self.pdf.text_color.colors255[:3] != (rgb := _rgb(colour)) or self.pdf.fill_color != self.pdf.text_color:  # type: ignore[union-attr, unused-ignore]
            self.pdf.set_fill_color(*rgb)
            self.pdf.set_text_color(*rgb)

    def _stroke(self, stroke: Stroke, left: float, top: float) -> None:
        """Written as one path, since the library's own calls take longer over each point than all else together."""
        if not len(stroke.paths):
            return
        state = [
            f"q {1 / POINT:.5f} 0 0 {-1 / POINT:.5f} {left / POINT:.2f} {(self.pdf.h - top) / POINT:.2f} cm",
            f"{stroke.width:.2f} w",
        ]
        state += [f"[{' '.join(map(str, stroke.dash))}] 0 d 0 J"] * bool(stroke.dash)
        for colour, operator in ((stroke.colour, "RG"), (stroke.fill, "rg")):
            state += [" ".join(f"{part / 255:.3f}" for part in _rgb(colour)) + f" {operator}"] if colour else []
        closing = "h" if stroke.fill else ""
        moves = (
            ("%.2f %.2f m " + "%.2f %.2f l " * (len(xy) - 1)) % tuple(xy.ravel().tolist()) + closing
            for xy in stroke.paths
        )
        painting = "S" if not stroke.fill else "B*" if stroke.colour else "f*"
        self.pdf._out("\n".join([*state, *moves, painting, "Q"]))

    def _in_fonts(self, text: str, bold: bool) -> list[tuple[str, str, float]]:
        """The parts of a text, each with a font that has its letters, and its width at size 1."""
        if (pieces := self._pieces.get((text, bold))) is None:
            usual = "bold" if bold else "plain"
            try:
                pieces = [(usual, text, sum(map(self._widths[usual].__getitem__, text)))]
            except KeyError:
                letters = [
                    self._letter(letter, usual)
                    for letter in unicodedata.normalize(
                        "NFC", printable(" ".join(text.splitlines())).replace("\t", " ")
                    )
                ]
                parts = (
                    (family, "".join(letter for _, letter in own))
                    for family, own in groupby(letters, lambda one: one[0])
                )
                pieces = [
                    (family, part, sum(self._widths[family][letter] for letter in part)) for family, part in parts
                ]
            self._pieces[text, bold] = pieces
        return pieces

    def _letter(self, letter: str, usual: str) -> tuple[str, str]:
        # Letters that join, reorder or run from right to left would come out wrong even in a font that has them.
        is_simple = unicodedata.bidirectional(letter) not in ("R", "AL") and not "\u0900" <= letter <= "\u0dff"
        for family in (usual, "other") if is_simple else ():
            if letter in self._widths.get(family, ()):
                return family, letter
        self.lacking.add(letter)
        return usual, STAND_IN


def _rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))
