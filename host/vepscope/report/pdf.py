"""Sets a sheet on one page."""

from functools import partial

from vepscope.report.language import say
from vepscope.report.particulars import Particulars, write_head
from vepscope.report.sheet import Sheet
from vepscope.report.typesetting import FAINT, MARGIN, WIDTH, Page, Printed, one_page

INKS = {"pass": "#14663b", "refer": "#a3231d", "inconclusive": "#7d5400"}
_GUTTER = 20


def sheet_pdf(sheet: Sheet, of: Particulars) -> Printed:
    title = say(sheet.title)
    title = title[0].upper() + title[1:]
    return one_page(f"{title}, {of.label()}", partial(_draw, title, sheet, of))


def _draw(title: str, sheet: Sheet, of: Particulars, page: Page) -> None:
    write_head(page, title, of)
    if sheet.caution:
        page.box(sheet.caution[0], sheet.caution[1:], INKS["refer"])
    page.box(sheet.headline, sheet.reasons, INKS.get(sheet.outcome or "", FAINT), sheet.next_step)
    width, top, bottoms = (WIDTH - _GUTTER) / 2, page.y, [page.y]
    for at, panel in enumerate(sheet.panels):
        left, page.y = MARGIN + at * (width + _GUTTER), top
        page.write(panel.heading, 10, bold=True, left=left, width=width)
        for png in panel.pngs:
            page.picture(png, left, width)
        for line in panel.lines:
            page.write(line, 9, left=left, width=width)
        bottoms.append(page.y)
    page.y = max(bottoms)
    page.write(sheet.caption, 8.5, colour=FAINT)
    page.skip(6)
    for fact in (*sheet.sides, *sheet.facts):
        page.write(fact, 9)
    page.foot(*sheet.footer)
