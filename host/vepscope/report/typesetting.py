"""A page of A4 that is written from the top down, in any script. Text is never read as markup."""

import io
import tempfile
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from fpdf import FPDF

from vepscope.phrases import Phrase, phrase
from vepscope.report import fonts
from vepscope.report.language import said, spoken

TEXT, FAINT = "#1c2330", "#525c6d"
MARGIN = 42
_A4 = (595.28, 841.89)
WIDTH = _A4[0] - 2 * MARGIN
_LEADING, _INSET = 1.35, 16
_SCALES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4)
_BUILT_IN = "built-in"
_UNKNOWN = "\N{REPLACEMENT CHARACTER}"


@dataclass(frozen=True)
class Printed:
    pdf: bytes
    warning: Phrase | None  # of letters that could not be printed; the page says it too


def one_page(title: str, draw: Callable[["Page"], None]) -> Printed:
    """The type shrinks until all of it fits."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for scale in _SCALES:
            page = Page(scale, Path(folder))
            draw(page)
            if warning := page.warning():
                page.write(warning, 8.5, bold=True)
            if page.y <= _A4[1] - MARGIN or scale == _SCALES[-1]:
                break
            page.discard()
        return Printed(page.finish(title), warning)


class Page:
    """Lengths are in points, and `y` counts from the top."""

    def __init__(self, scale: float, folder: Path) -> None:
        self._scale, self._folder, self._numbers = scale, folder, count()
        self._missing: set[str] = set()
        self.y: float = MARGIN
        self._pdf = pdf = FPDF(unit="pt", format=_A4)
        pdf.c_margin = 0
        pdf.set_auto_page_break(False)
        pdf.alias_nb_pages(None)  # type: ignore[arg-type]
        pdf.add_font(_BUILT_IN, "", fonts.built_in(False))
        pdf.add_font(_BUILT_IN, "B", fonts.built_in(True))
        pdf.add_page()

    def write(
        self,
        text: str,
        size: float,
        bold: bool = False,
        colour: str = TEXT,
        left: float = MARGIN,
        width: float = WIDTH,
    ) -> None:
        """A paragraph. A phrase is translated."""
        if not (text := _drawable(str(said(text)))):
            return
        size *= self._scale
        found = fonts.cover(text, bold)
        self._missing |= found.missing
        text = "".join(_UNKNOWN if letter in found.missing else letter for letter in text)
        families = [self._add(face, letters, bold) for face, letters in found.faces.items()]
        first, *others = [*families, _BUILT_IN]
        pdf = self._pdf
        pdf.set_font(first, "B" * bold, size)
        pdf.set_fallback_fonts(others)
        pdf.set_text_shaping(fonts.can_shape() and fonts.needs_shaping(text))  # it is slow
        pdf.set_text_color(colour)
        pdf.set_xy(left, self.y)
        pdf.multi_cell(width, _LEADING * size, text, align="L")
        self.y = pdf.y + 0.3 * size

    def skip(self, height: float) -> None:
        self.y += height * self._scale

    def picture(self, png: bytes, left: float, width: float) -> None:
        placed = self._pdf.image(io.BytesIO(png), left, self.y, width * self._scale)
        self.y += placed.rendered_height

    def rule(self) -> None:
        self._pdf.set_draw_color(FAINT)
        self._pdf.line(MARGIN, self.y, MARGIN + WIDTH, self.y)

    def foot(self, *paragraphs: str) -> None:
        self.skip(10)
        self.rule()
        self.skip(6)
        for each in paragraphs:
            self.write(each, 8.5, colour=FAINT)

    def box(self, heading: str, paragraphs: Sequence[str], colour: str, last: str = "") -> None:
        """`last` is in bold."""
        self.skip(6)
        top, left, width = self.y, MARGIN + _INSET, WIDTH - 2 * _INSET
        self.skip(8)
        self.write(heading, 14, True, colour, left, width)
        for each in paragraphs:
            self.write(each, 10.5, left=left, width=width)
        self.write(last, 10.5, True, left=left, width=width)
        self.skip(5)
        self._pdf.set_draw_color(colour)
        self._pdf.set_fill_color(colour)
        self._pdf.rect(MARGIN, top, WIDTH, self.y - top)
        self._pdf.rect(MARGIN, top, 6, self.y - top, "F")
        self.skip(8)

    def warning(self) -> Phrase | None:
        if not self._missing:
            return None
        scripts = ", ".join(sorted({fonts.script_name(each, spoken()) for each in self._missing}))
        if not fonts.can_shape():
            return phrase(
                "Letters shown as {sign} ({scripts}) cannot be printed until the Python package "
                "uharfbuzz is installed. Write them in by hand.",
                sign=_UNKNOWN,
                scripts=scripts,
            )
        return phrase(
            "No font on this computer has the letters shown as {sign} ({scripts}). Write them in "
            "by hand, or install a font for them, such as Noto, and start vepscope again.",
            sign=_UNKNOWN,
            scripts=scripts,
        )

    def finish(self, title: str) -> bytes:
        self._pdf.set_title(title)
        self._pdf.set_lang(spoken())
        return bytes(self._pdf.output())

    def discard(self) -> None:
        for font in self._pdf.fonts.values():
            font.close()  # type: ignore[union-attr]

    def _add(self, face: fonts.Face, letters: frozenset[str], bold: bool) -> str:
        """It is offered only these letters, so that the rest look as elsewhere on the page."""
        family, path, index = f"system-{next(self._numbers)}", face.path, face.index
        if small := fonts.extract(face, letters, bold):
            path, index = self._folder / f"{family}-{self._scale}.otf", 0
            path.write_bytes(small)
        offered = [ord(each) for each in (*letters, " ", *fonts.JOINERS)]
        self._pdf.add_font(
            family, "B" * bold, path, unicode_range=offered, collection_font_number=index
        )
        return family


def _drawable(text: str) -> str:
    """Without what has no shape: controls, marks of direction, and choices of a letter's form."""
    text = unicodedata.normalize("NFC", text.replace("\t", " ").replace("\n", " "))
    return "".join(
        letter
        for letter in text
        if letter in fonts.JOINERS
        or not (
            unicodedata.category(letter) in ("Cc", "Cf", "Cs")
            or "VARIATION SELECTOR" in unicodedata.name(letter, "")
        )
    ).strip()
