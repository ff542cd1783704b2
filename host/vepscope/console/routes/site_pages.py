"""The pages Models and Settings."""

from contextlib import suppress

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from vepscope.console import certificate
from vepscope.console.flags import METHODS, name_fields
from vepscope.console.routes.pages import page
from vepscope.console.routes.settings import authority_of
from vepscope.console.site import Here, Spoken
from vepscope.console.training import summary_of
from vepscope.errors import InputError
from vepscope.records import models
from vepscope.report.language import speaking
from vepscope.report.particulars import Clinic
from vepscope.workflows import documents

router = APIRouter(include_in_schema=False)


@router.get("/models")
def models_page(request: Request, site: Here, language: Spoken) -> HTMLResponse:
    with speaking(language):
        listed = [
            (row, list(map(name_fields, summary_of(site.store, row))))
            for row in models.list_models(site.store)
        ]
    cohorts = models.count_cohorts(site.store)
    return page(request, "models.html", models=listed, cohorts=cohorts, methods=METHODS)


@router.get("/settings")
def settings_page(request: Request, site: Here) -> HTMLResponse:
    clinic, mail, authority = Clinic(), None, None
    with suppress(InputError):  # this is where what cannot be read is set again
        clinic = documents.find_clinic(site.store)
    with suppress(InputError):
        mail = documents.find_mail_settings(site.store.folder)
    if own := authority_of(request):
        authority = {"name": certificate.name_of(own), "fingerprint": certificate.fingerprint(own)}
    return page(request, "settings.html", clinic=clinic, mail=mail, authority=authority)
