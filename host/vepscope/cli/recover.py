"""vepscope recover"""

from pathlib import Path
from typing import Annotated

import typer

from vepscope.cli.options import Json


def recover(
    journal: Annotated[Path, typer.Argument(help="The .journal of an exam that was cut off.")],
    as_json: Json = False,
) -> None:
    """Turn what an interrupted screening left into a saved exam and its report."""
    from vepscope.cli.exam_results import conclude
    from vepscope.errors import naming_errors
    from vepscope.formats.new_files import unused_path
    from vepscope.saved.journal import read_journal

    with naming_errors(journal):
        recording = read_journal(journal)
    path = unused_path(journal.parent, f"{journal.stem}-recovered", ".bdf")
    # A damaged journal stays: lines after the damage may still be of use to someone.
    conclude(
        recording,
        path.with_suffix(".none") if recording.notes else journal,
        path,
        None,
        False,
        as_json,
    )
