"""An exam's PDF, the letter for a parent, and mail."""

from urllib.parse import quote

from fastapi import APIRouter, Response
from pydantic import BaseModel

from vepscope.console.site import Here, Spoken
from vepscope.report.language import speaking
from vepscope.report.mail import Address, send_report
from vepscope.workflows import documents

router = APIRouter(prefix="/api", tags=["paper"])


class Recipient(BaseModel):
    to: Address


@router.get("/exams/{exam_id}/pdf", response_class=Response)
def get_pdf(site: Here, language: Spoken, exam_id: int) -> Response:
    """One page."""
    with speaking(language):
        return _shown(documents.exam_pdf(site.store, exam_id))


@router.get("/exams/{exam_id}/letter", response_class=Response)
def get_letter(site: Here, language: Spoken, exam_id: int) -> Response:
    """A PDF for a parent, in plain words."""
    with speaking(language):
        return _shown(documents.exam_letter(site.store, exam_id))


@router.get("/people/{person_id}/letter", response_class=Response)
def get_unscreened_letter(site: Here, language: Spoken, person_id: int) -> Response:
    """A PDF for the parent of a child who is marked photosensitive, and so is not screened."""
    with speaking(language):
        return _shown(documents.unscreened_letter(site.store, person_id))


@router.post("/exams/{exam_id}/mail", status_code=204)
def mail_pdf(site: Here, language: Spoken, exam_id: int, recipient: Recipient) -> None:
    settings = documents.require_mail_settings(site.store.folder)
    with speaking(language):
        document = documents.exam_pdf(site.store, exam_id)
        send_report(settings, recipient.to, document.pdf, document.label)


def _shown(document: documents.Document) -> Response:
    names = (
        f"filename=\"vepscope-{document.label}.pdf\"; filename*=UTF-8''{quote(document.stem)}.pdf"
    )
    headers = {"Content-Disposition": f"inline; {names}"}
    return Response(document.pdf, headers=headers, media_type="application/pdf")
