"""Finds, among this computer's fonts, those for letters that the built-in one lacks."""

import io
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
from babel import Locale
from fontTools import unicodedata as unicode_scripts
from fontTools.ttLib import TTFont
from matplotlib import font_manager

try:
    import uharfbuzz as hb
except ImportError:  # it has no wheel for Windows on ARM
    hb = None

# These need no shaping. Zyyy and Zinh are the signs and the marks that scripts share.
_PLAIN = frozenset({"Latn", "Cyrl", "Grek", "Armn", "Geor", "Zyyy", "Zinh"})
_KANA, _HANGUL = {"Hira", "Kana"}, {"Hang"}
JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"
_OUTLINES, _COLOUR = {"glyf", "CFF ", "CFF2"}, {"COLR", "CBDT", "sbix"}
_NEEDED_TABLES = {"OS/2", "post", "name"}
_NO_EMBEDDING = 0x0002
_REGULAR, _BOLD = 400, 700


@dataclass(frozen=True)
class Face:
    path: Path
    index: int  # in a collection
    family: str
    weight: int | None  # None if it can be any


@dataclass(frozen=True)
class Cover:
    """How a text can be set."""

    faces: dict[Face, frozenset[str]]  # the built-in font has the rest
    missing: frozenset[str]


def built_in(bold: bool) -> Path:
    """DejaVu Sans, which comes with matplotlib."""
    return Path(matplotlib.get_data_path(), "fonts/ttf", f"DejaVuSans{'-Bold' * bold}.ttf")


def can_shape() -> bool:
    return hb is not None


def needs_shaping(text: str) -> bool:
    return any(unicode_scripts.script(c) not in _PLAIN or unicodedata.combining(c) for c in text)


def script_name(letter: str, language: str) -> str:
    code = unicode_scripts.script(letter)
    return str(Locale(language).scripts.get("Zsym" if code == "Zyyy" else code, code))


def cover(text: str, bold: bool) -> Cover:
    """One font takes all the letters of a script where it can: they join only within a font."""
    held, scripts = _built_in_letters(bold), _by_script(text)
    faces: dict[Face, frozenset[str]] = {}
    missing: set[str] = set()
    region = "JP" if _KANA & scripts.keys() else "KR" if _HANGUL & scripts.keys() else "SC"
    for script, letters in scripts.items():
        if not can_shape():
            missing |= letters - held if script in _PLAIN else letters
            continue
        wanted = letters - held if script in _PLAIN or letters <= held else letters
        while wanted - held and (best := _best_face(frozenset(wanted), held, bold, region)):
            faces[best[0]] = faces.get(best[0], frozenset()) | best[1]
            wanted = wanted - best[1]
        missing |= wanted - held
    return Cover(faces, frozenset(missing))


def extract(face: Face, letters: Collection[str], bold: bool) -> bytes | None:
    """A small font of its own with those letters, or None if the file must be used as it is."""
    source = hb.Face(hb.Blob.from_file_path(face.path), face.index)
    if "morx" in source.table_tags:  # Apple's rules for shaping would be lost
        return None
    wanted = hb.SubsetInput()
    wanted.unicode_set.update({ord(each) for each in (*letters, " ", *JOINERS)})
    # A shaper may take a letter apart into its neighbours, as it does Thai's sara am.
    for letter in letters:
        if unicode_scripts.script(letter) not in ("Hani", "Hang"):
            wanted.unicode_set.add_range(ord(letter) & ~0xFF, ord(letter) | 0xFF)
    wanted.flags |= hb.SubsetFlags.DOWNGRADE_CFF2 | hb.SubsetFlags.NOTDEF_OUTLINE
    if source.has_var_data:
        wanted.pin_all_axes_to_default(source)
        wanted.pin_axis_location(source, "wght", _BOLD if bold else _REGULAR)
    return bytes(wanted.subset(source).blob.data)


def _by_script(text: str) -> dict[str, set[str]]:
    """A mark goes with the letter that bears it. What is never drawn needs no font."""
    scripts: dict[str, set[str]] = defaultdict(set)
    script = "Zyyy"
    for letter in text:
        if (own := unicode_scripts.script(letter)) != "Zinh":
            script = own
        if letter not in JOINERS:
            scripts[script].add(letter)
    return scripts


@cache
def _built_in_letters(bold: bool) -> frozenset[str]:
    with TTFont(built_in(bold), lazy=True) as font:
        return frozenset(map(chr, font.getBestCmap()))


@lru_cache(256)
def _best_face(
    letters: frozenset[str], held: frozenset[str], bold: bool, region: str
) -> tuple[Face, frozenset[str]] | None:
    """The plainest of those that have the most of them, and which it has."""

    def oddness(face: Face) -> tuple[bool, bool, int, bool]:
        words, weight = face.family.split(), _BOLD if bold else _REGULAR
        off = abs((face.weight or weight) - weight)
        return "Sans" not in words, "Mono" in words, off, region not in words

    best, most = None, frozenset[str]()
    for face in sorted(_system_faces(), key=oddness):
        font = hb.Font(hb.Face(hb.Blob.from_file_path(face.path), face.index))
        has = frozenset(each for each in letters if font.get_nominal_glyph(ord(each)))
        if has - held and len(has) > len(most) and _is_sound(face, has, bold):
            best, most = face, has
        if most == letters:
            break
    return (best, most) if best else None


def _is_sound(face: Face, letters: frozenset[str], bold: bool) -> bool:
    """HarfBuzz overlooks damage that the PDF's writer would not."""
    try:
        small = extract(face, letters, bold)
        source, index = (io.BytesIO(small), 0) if small else (face.path, face.index)
        with TTFont(source, fontNumber=index) as font:
            for tag in (*_NEEDED_TABLES, "head", "hhea", "hmtx", "cmap"):
                font[tag]  # it is parsed when it is first asked for
            return bool(font.getGlyphSet() and font["name"].getBestFullName())
    except Exception:  # fontTools raises whatever its parsers meet
        return False


@cache
def _system_faces() -> list[Face]:
    return [face for path in sorted(font_manager.findSystemFonts()) for face in _faces(Path(path))]


def _faces(path: Path) -> Iterator[Face]:
    """The upright ones that a PDF can and may hold. A file that is no font has none."""
    try:
        blob = hb.Blob.from_file_path(path)
    except hb.HarfBuzzError:
        return
    for index in range(hb.Face(blob).count):
        face = hb.Face(blob, index)
        tables, font = set(face.table_tags), hb.Font(face)
        if not (tables & _OUTLINES and tables >= _NEEDED_TABLES) or tables & _COLOUR:
            continue
        names = (hb.OTNameIdPredefined.TYPOGRAPHIC_FAMILY, hb.OTNameIdPredefined.FONT_FAMILY)
        family = next(filter(None, map(face.get_name, names)), path.stem)
        rights = int.from_bytes(face.reference_table("OS/2").data[8:10])
        # Last Resort has a box for every letter.
        is_boxes = "lastresort" in family.lower().replace(" ", "")
        if not (
            is_boxes or rights & 0xF == _NO_EMBEDDING or font.get_style_value(hb.StyleTag.ITALIC)
        ):
            weight = round(font.get_style_value(hb.StyleTag.WEIGHT))
            yield Face(path, index, family, None if face.has_var_data else weight)
