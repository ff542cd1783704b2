"""Names in other scripts, as PDFium draws them. The system's fonts are made here."""

import io

import numpy as np
import pypdfium2
import pytest
from fontTools import varLib
from fontTools.designspaceLib import DesignSpaceDocument
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTCollection
from fontTools.ttLib.tables.DefaultTable import DefaultTable
from matplotlib import font_manager
from pypdf import PdfReader
from scipy import ndimage

from vepscope.report import fonts
from vepscope.report.language import speaking
from vepscope.report.typesetting import one_page

SIZE = 50


def made_font(name, heights, cff, rights=0):
    """Each letter is a bar of its own height, in tenths of the type's size."""
    builder = FontBuilder(1000, isTTF=not cff)
    letters = {f"uni{ord(letter):04X}": letter for letter in heights}
    builder.setupGlyphOrder([".notdef", *letters])
    builder.setupCharacterMap({ord(letter): glyph for glyph, letter in letters.items()})
    glyphs = {}
    for glyph in builder.font.getGlyphOrder():
        pen = T2CharStringPen(600, None) if cff else TTGlyphPen(None)
        top = 100 * heights.get(letters.get(glyph), 1)
        pen.moveTo((100, 0))
        for point in ((100, top), (400, top), (400, 0)):
            pen.lineTo(point)
        pen.closePath()
        glyphs[glyph] = pen.getCharString() if cff else pen.glyph()
    if cff:
        builder.setupCFF(name, {}, glyphs, {})
    else:
        builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (600, 100)))
    builder.setupHorizontalHeader(ascent=900, descent=-200)
    builder.setupNameTable({"familyName": name, "styleName": "Regular"})
    builder.setupOS2(fsType=rights)
    builder.setupPost()
    return builder.font


def made_variable_font(letter, cff):
    """Its default is thin, as Noto's is. The bar's height is the weight, in hundreds."""
    design = DesignSpaceDocument()
    design.addAxisDescriptor(name="weight", tag="wght", minimum=100, default=100, maximum=900)
    for height in (1, 9):
        master = made_font("Variable", {letter: height}, cff)
        design.addSourceDescriptor(font=master, location={"weight": 100 * height})
    return varLib.build(design)[0]


@pytest.fixture(autouse=True, scope="module")
def _system(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("fonts")
    collection = TTCollection()
    collection.fonts = [
        made_font("Hangul", {"김": 3, "민": 8}, cff=True),
        made_font("Han", {"王": 4, "小": 6, "明": 2}, cff=True),
    ]
    collection.save(tmp_path / "both.ttc")
    made_font("Devanagari", {"क": 7, "ि": 3}, cff=False).save(tmp_path / "devanagari.ttf")
    thai = {"น": 2, "ำ": 9, "ํ": 4, "า": 6}
    made_font("Thai", thai, cff=False).save(tmp_path / "thai.ttf")
    made_font("Forbidden", {"ก": 5, "அ": 5}, cff=False, rights=2).save(tmp_path / "forbidden.ttf")
    made_font("LastResort", {"அ": 5}, cff=False).save(tmp_path / "resort.ttf")
    made_variable_font("あ", cff=False).save(tmp_path / "variable.ttf")
    made_variable_font("ア", cff=True).save(tmp_path / "variable.otf")
    unsound = made_font("Unsound", {"அ": 5}, cff=False)
    unsound["post"] = DefaultTable("post")
    unsound["post"].data = b"\0\3"
    unsound.save(tmp_path / "unsound.ttf")
    (tmp_path / "damaged.ttf").write_bytes(b"\0\1\0\0" + b"\xff" * 99)
    paths = [*map(str, tmp_path.iterdir()), str(tmp_path / "gone.ttf")]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(font_manager, "findSystemFonts", lambda: paths)
        forget_fonts()
        yield
    forget_fonts()


def forget_fonts():
    fonts._system_faces.cache_clear()
    fonts._best_face.cache_clear()


def printed(text, bold=False):
    return one_page("a test", lambda page: page.write(text, SIZE, bold))


def shapes(text, bold=False):
    """The box of each connected patch of ink, from the left, in tenths of the type's size."""
    result = printed(text, bold)
    assert result.warning is None
    with pypdfium2.PdfDocument(result.pdf) as document:
        ink = np.array(document[0].render(2, grayscale=True).to_pil().convert("L")) < 128
    boxes = sorted(ndimage.find_objects(ndimage.label(ink)[0]), key=lambda box: box[1].start)
    return [round((rows.stop - rows.start) / 2 / SIZE * 10) for rows, _ in boxes]


@pytest.mark.parametrize("bold", [False, True])
def test_each_face_of_a_cff_collection_is_found_and_drawn(bold):
    assert shapes("王小明 김민", bold) == [4, 6, 2, 3, 8]
    assert "王小明" in PdfReader(io.BytesIO(printed("王小明").pdf)).pages[0].extract_text()


def test_a_variable_font_is_set_to_the_weight():
    assert (shapes("あア"), shapes("あア", bold=True)) == ([4, 4], [7, 7])


def test_devanagaris_short_i_stands_before_its_consonant():
    assert shapes("कि") == [3, 7]


def test_a_letter_that_the_shaper_takes_apart_keeps_its_parts():
    assert shapes("นำ") == [4, 6]  # the first part is a mark, and covers its consonant


def test_arabic_joins_and_runs_from_the_right():
    """Muhammad has no dots, and is one stroke. The tall alif stands alone."""
    assert len(shapes("محمد")) == 1
    low, tall = shapes("\N{ARABIC LETTER ALEF}\N{ARABIC LETTER DAL}")
    assert low < tall


def test_a_script_that_no_usable_font_has_is_named_on_the_page():
    result = printed("Ann அ")
    text = PdfReader(io.BytesIO(result.pdf)).pages[0].extract_text()
    assert "Ann \N{REPLACEMENT CHARACTER}" in text
    assert "No font on this computer" in text
    assert "(Tamil)" in result.warning
    with speaking("uk"):
        assert "тамільська" in printed("அ").warning


def test_without_harfbuzz_nothing_is_printed_unshaped(monkeypatch):
    monkeypatch.setattr(fonts, "hb", None)
    assert printed("Юлія Müller").warning is None
    assert "(Arabic) cannot be printed until" in printed("محمد").warning


def test_text_is_never_markup_and_much_of_it_still_fits_one_page():
    def draw(page):
        for _ in range(90):
            page.write("{nb} **a** <b>\0\u202e", 10)
        page.write("end", 10)

    with pypdfium2.PdfDocument(one_page("a test", draw).pdf) as document:
        (page,) = document
        within = page.get_textpage().get_text_bounded()
    assert (within.count("{nb} **a** <b>"), within.endswith("end")) == (90, True)
