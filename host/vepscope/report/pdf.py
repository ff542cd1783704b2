"""Sets a sheet on one page of A4. Text is only ever drawn, never read as markup."""

import io
import textwrap
from functools import cache
from pathlib import Path

import matplotlib
from reportlab.lib.pagesizes import A4
from reportlab.lib.utils import ImageReader, simpleSplit
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from vepscope.report.language import say
from vepscope.report.pages import Subject
from vepscope.report.sheet import Sheet

_MARGIN, _GUTTER = 42, 20
_WIDTH = A4[0] - 2 * _MARGIN
_TEXT, _FAINT = "#1c2330", "#525c6d"
_INKS = {"pass": "#14663b", "refer": "#a3231d", "inconclusive": "#7d5400"}
_REGULAR, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_LONGEST_WORD = 45


def sheet_pdf(sheet: Sheet, subject: Subject | None) -> bytes:
    """The type shrinks until all of it fits."""
    _load_fonts()
    for scale in (1.0, 0.9, 0.8, 0.7, 0.6, 0.5):
        page = _Page(scale)
        page.draw(sheet, subject)
        if page.y >= _MARGIN:
            break
    return page.finish(say(sheet.title))


@cache
def _load_fonts() -> None:
    for name in (_REGULAR, _BOLD):  # they have Cyrillic, and come with matplotlib
        pdfmetrics.registerFont(
            TTFont(name, Path(matplotlib.get_data_path(), "fonts/ttf", f"{name}.ttf"))
        )


class _Page:
    def __init__(self, scale: float) -> None:
        self._file, self._scale = io.BytesIO(), scale
        self._canvas = Canvas(self._file, A4, initialFontName=_REGULAR)
        self.y: float = A4[1] - _MARGIN

    def finish(self, title: str) -> bytes:
        self._canvas.setTitle(title)
        self._canvas.save()
        return self._file.getvalue()

    def draw(self, sheet: Sheet, subject: Subject | None) -> None:
        self._say(sheet.title, 16, _BOLD)
        self._write(sheet.time, 10, colour=_FAINT)
        if subject:
            self._write(subject.line, 12, _BOLD)
        else:
            self.y -= 10
            self._write(f"{say('Name')} {'_' * 40}  {say('Date of birth')} {'_' * 14}", 10)
        self._outcome(sheet)
        if sheet.simulated:
            self._say(
                "Emulated headset, simulated person. Nobody was examined.", 10.5, _BOLD, "#452d80"
            )
        self._panels(sheet)
        self._say(sheet.caption, 8.5, colour=_FAINT)
        self.y -= 8
        for fact in sheet.facts:
            self._say(fact, 9.5)
        self.y -= 12
        self._canvas.setStrokeColor(_FAINT)
        self._canvas.line(_MARGIN, self.y, _MARGIN + _WIDTH, self.y)
        self.y -= 4
        self._say(sheet.footer[0], 8.5, _BOLD, _FAINT)
        self._say(" ".join(sheet.footer[1:]), 8.5, colour=_FAINT)

    def _outcome(self, sheet: Sheet) -> None:
        if not sheet.reasons:
            return
        ink, inset = _INKS.get(sheet.outcome or "", _FAINT), 16
        self.y -= 8
        top, self.y = self.y, self.y - 6
        box = {"left": _MARGIN + inset, "width": _WIDTH - 2 * inset}
        self._write(say((sheet.outcome or "").capitalize()), 20, _BOLD, ink, **box)
        for reason in sheet.reasons:
            self._write(say(reason), 10.5, _REGULAR, _TEXT, **box)
        self.y -= 8
        self._canvas.setStrokeColor(ink)
        self._canvas.setFillColor(ink)
        self._canvas.rect(_MARGIN, self.y, _WIDTH, top - self.y)
        self._canvas.rect(_MARGIN, self.y, 6, top - self.y, fill=1)
        self.y -= 6

    def _panels(self, sheet: Sheet) -> None:
        width, top, bottoms = (_WIDTH - _GUTTER) / 2, self.y - 10, [self.y]
        for at, panel in enumerate(sheet.panels):
            left, self.y = _MARGIN + at * (width + _GUTTER), top
            self._write(say(panel.heading), 10, _BOLD, _TEXT, left, width)
            if panel.png:
                image = ImageReader(io.BytesIO(panel.png))
                height = width * image.getSize()[1] / image.getSize()[0]
                self.y -= height
                self._canvas.drawImage(image, left, self.y, width, height)
            for line in panel.lines:
                self._write(say(line), 9, _REGULAR, _TEXT, left, width)
            bottoms.append(self.y)
        self.y = min(bottoms) - 4

    def _say(self, text: str, size: float, font: str = _REGULAR, colour: str = _TEXT) -> None:
        self._write(say(text), size, font, colour)

    def _write(
        self,
        text: str,
        size: float,
        font: str = _REGULAR,
        colour: str = _TEXT,
        left: float = _MARGIN,
        width: float = _WIDTH,
    ) -> None:
        size *= self._scale
        words = (part for word in text.split(" ") for part in textwrap.wrap(word, _LONGEST_WORD))
        self._canvas.setFont(font, size)
        self._canvas.setFillColor(colour)
        for line in simpleSplit(" ".join(words), font, size, width):
            self.y -= 1.35 * size
            self._canvas.drawString(left, self.y, line)
        self.y -= 0.3 * size
