"""Which reader a file needs: by its first bytes, its suffix, or the files beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from vepscope.errors import InputError
from vepscope.formats.edf.header import BDF_MAGIC, EDF_MAGIC, looks_like_edf
from vepscope.phrases import joined, phrase

Reader = Literal["edf", "journal", "matlab", "xdf", "mne", "table"]
INSTALL_MNE = phrase("{command} in a checkout", command='pip install ".[mne]"')


@dataclass(frozen=True)
class MneFormat:
    name: str
    reader: str  # in mne.io
    suffix: str  # of the file that the reader takes
    others: tuple[str, ...] = ()  # of files that lie beside that one
    starts: tuple[bytes, ...] = ()  # where other formats have the same suffix
    beside: tuple[str, ...] = ()  # or else one of these lies beside it
    needs: tuple[str, ...] = ()  # packages
    options: Mapping[str, str] = field(default_factory=dict)

    def header_of(self, path: Path) -> Path:
        ends = (end for end in (self.suffix, *self.others) if path.name.lower().endswith(end))
        return _beside(path, next(ends), self.suffix) or path


_CURRY, _NEDF = ("curryreader",), ("defusedxml",)
_NIHON_KOHDEN = (b"EEG-", b"QI-403", b"DAE-")
_MNE_FORMATS = (
    MneFormat("Nihon Kohden", "read_raw_nihon", ".eeg", (".21e", ".pnt"), _NIHON_KOHDEN),
    MneFormat("BrainVision", "read_raw_brainvision", ".vhdr", (".vmrk", ".eeg", ".dat")),
    MneFormat("BrainVision", "read_raw_brainvision", ".ahdr", (".amrk", ".eeg")),
    MneFormat("FIF", "read_raw_fif", ".fif"),
    MneFormat("FIF", "read_raw_fif", ".fif.gz"),
    MneFormat("GDF", "read_raw_gdf", ".gdf"),
    MneFormat("EEGLAB", "read_raw_eeglab", ".set", (".fdt",)),
    MneFormat("Persyst", "read_raw_persyst", ".lay", (".dat",)),
    MneFormat(
        "Nicolet", "read_raw_nicolet", ".data", (".head",), (), (".head",), (), {"ch_type": "eeg"}
    ),
    MneFormat(
        "Curry", "read_raw_curry", ".cdt", (".cdt.dpa", ".cdt.dpo", ".cdt.cef"), needs=_CURRY
    ),
    MneFormat("Curry", "read_raw_curry", ".dat", (".dap", ".rs3", ".cef"), (), (".dap",), _CURRY),
    MneFormat("ANT Neuro CNT", "read_raw_ant", ".cnt", starts=(b"RIFF", b"RF64"), needs=("antio",)),
    MneFormat("Neuroscan CNT", "read_raw_cnt", ".cnt"),
    MneFormat("EGI", "read_raw_egi", ".mff", needs=("mffpy", "defusedxml")),
    MneFormat("EGI", "read_raw_egi", ".raw", starts=(b"\0\0\0",)),
    MneFormat("EGI", "read_raw_egi", ".egi"),
    MneFormat("BCI2000", "read_raw_bci2k", ".dat", starts=(b"BCI2000V", b"HeaderLen")),
    MneFormat("Neuroelectrics NEDF", "read_raw_nedf", ".nedf", needs=_NEDF),
    MneFormat("Nexstim eXimia", "read_raw_eximia", ".nxe"),
    *(MneFormat("Blackrock NSx", "read_raw_nsx", f".ns{n}") for n in range(1, 7)),
    MneFormat("MEF3", "read_raw_mef", ".mefd", needs=("pymef",)),
    MneFormat("KIT", "read_raw_kit", ".sqd"),
    MneFormat("KIT", "read_raw_kit", ".con"),
    MneFormat("CTF", "read_raw_ctf", ".ds"),
    MneFormat("Artemis123 or FIL", "read_raw", ".bin", beside=(".txt", ".json")),
    MneFormat("SNIRF", "read_raw_snirf", ".snirf", needs=("h5py",)),
    MneFormat("NIRx", "read_raw_nirx", ".hdr", beside=(".wl1",)),
    MneFormat("BOXY", "read_raw_boxy", ".txt", starts=(b"BOXY",)),
    MneFormat("EyeLink", "read_raw_eyelink", ".asc", starts=(b"** CONVERTED",), needs=("pandas",)),
)
_EDF_SUFFIXES = (".edf", ".bdf", ".udf", ".rec")
_OWN: dict[str, Reader] = {
    ".journal": "journal",
    ".mat": "matlab",
    ".xdf": "xdf",
    ".xdfz": "xdf",
    ".xdf.gz": "xdf",
    **dict.fromkeys((".csv", ".tsv", ".txt", ".xlsx", ".easy"), "table"),
}
_EXPORT, _UNPACK = phrase("export it from its own program as EDF"), phrase("unpack it first")
_TO_CSV = phrase("save its samples as CSV")
_NOT_READ = {
    ".e": (phrase("a Nicolet or Natus .e file"), _EXPORT),
    ".erd": (phrase("a Natus XLTEK file"), _EXPORT),
    ".trc": (phrase("a Micromed file"), _EXPORT),
    ".acq": (phrase("a BIOPAC AcqKnowledge file"), _EXPORT),
    ".smr": (phrase("a CED Spike2 file"), _EXPORT),
    ".ov": (phrase("an OpenViBE file"), _EXPORT),
    ".ncs": (phrase("a Neuralynx file"), _EXPORT),
    ".rff": (phrase("a RETeval's own file"), phrase("convert it to CSV with LKC's RFF Extractor")),
    ".rffx": (phrase("a RETeval's own file"), phrase("convert it to CSV with LKC's RFF Extractor")),
    ".muse": (phrase("a MuseLab file"), phrase("convert it to CSV with muse-player")),
    ".nwb": (phrase("an NWB file"), _TO_CSV),
    ".ods": (phrase("an OpenDocument spreadsheet"), phrase("save it as xlsx or CSV")),
    ".pdf": (
        phrase("a PDF"),
        phrase("export the recording or the traces themselves, as EDF or CSV"),
    ),
    ".dcm": (phrase("a DICOM file"), _EXPORT),
    ".wav": (phrase("a WAV file"), _TO_CSV),
    ".parquet": (phrase("a Parquet table"), phrase("save it as CSV")),
    **dict.fromkeys((".h5", ".hdf5"), (phrase("an HDF5 file"), _TO_CSV)),
    **dict.fromkeys(
        (".npy", ".npz"),
        (phrase("a NumPy file"), phrase("save its samples as CSV, or use vepscope.detect")),
    ),
    **dict.fromkeys((".pkl", ".pickle"), (phrase("a Python pickle"), _TO_CSV)),
    **dict.fromkeys((".zip", ".gz", ".7z", ".rar", ".tar"), (phrase("an archive"), _UNPACK)),
}


def find_reader(path: Path) -> Reader:
    if path.exists() and not path.is_file():
        if path.is_dir() and find_mne_format(path):
            return "mne"
        raise InputError(
            phrase("it is a folder") if path.is_dir() else phrase("it is not an ordinary file")
        )
    start, name = _start(path), path.name.lower()
    if not start:
        raise InputError(phrase("it is empty"))
    is_edf, named_edf = start.startswith((EDF_MAGIC, BDF_MAGIC)), name.endswith(_EDF_SUFFIXES)
    # A table with its first zero padded by spaces begins as an EDF does, but has line ends.
    if (is_edf and (named_edf or b"\n" not in start[:192])) or (
        named_edf and looks_like_edf(start)
    ):
        return "edf"
    if named_edf:
        raise InputError(phrase("it does not begin as an EDF or BDF file does"))
    if find_mne_format(path):
        return "mne"
    if start.startswith((b"XDF:", b"MATLAB ")) and not name.endswith((".txt", ".csv")):
        return "xdf" if start.startswith(b"XDF:") else "matlab"
    if reader := next((each for end, each in _OWN.items() if name.endswith(end)), None):
        return reader
    if path.suffix.lower() in _NOT_READ:
        called, remedy = _NOT_READ[path.suffix.lower()]
        raise InputError(
            phrase(
                "it is {called}, which vepscope does not read; {remedy}",
                called=called,
                remedy=remedy,
            )
        )
    _refuse_lone_part(path)
    return "table"


def find_mne_format(path: Path) -> MneFormat | None:
    name = path.name.lower()
    for each in _MNE_FORMATS:
        end = next((end for end in (each.suffix, *each.others) if name.endswith(end)), None)
        header = end and (path if end == each.suffix else _beside(path, end, each.suffix))
        if (
            header
            and (not each.starts or (header.is_file() and _start(header).startswith(each.starts)))
            and (not each.beside or any(_beside(header, each.suffix, s) for s in each.beside))
        ):
            return each
    return None


def is_listed(path: Path) -> bool:
    """Whether a search of a folder takes it: of a recording in several files, only one."""
    name = path.name.lower()
    if path.is_dir():
        return name.endswith((".mff", ".ds", ".mefd"))
    if name.endswith((*_EDF_SUFFIXES, *_OWN)):
        return True
    try:
        found = path.is_file() and find_mne_format(path)
    except OSError:
        return False
    return bool(found and name.endswith(found.suffix))


def _refuse_lone_part(path: Path) -> None:
    name = path.name.lower()
    lacking = [
        phrase(
            "{name} needs its {suffix}",
            name=each.name,
            suffix=each.suffix if name.endswith(each.others) else each.beside[0],
        )
        for each in _MNE_FORMATS
        if name.endswith(each.others) or (each.beside and name.endswith(each.suffix))
    ]
    if lacking and (name.endswith((".vmrk", ".head", ".dap")) or b"\0" in _start(path)):
        raise InputError(
            phrase(
                "it is part of a recording whose other file is missing: {listing}",
                listing=joined(lacking, ", "),
            )
        )


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _beside(path: Path, end: str, other: str) -> Path | None:
    names = (path.name[: -len(end)] + suffix for suffix in (other, other.upper()))
    return next((each for each in map(path.with_name, names) if each.exists()), None)
