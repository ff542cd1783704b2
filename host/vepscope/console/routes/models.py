"""/api/models"""

from fastapi import APIRouter
from fastapi.responses import FileResponse, HTMLResponse
from pydantic import BaseModel

from vepscope.console.flags import name_fields
from vepscope.console.site import Here, Spoken
from vepscope.console.training import Recipe, train
from vepscope.phrases import phrase
from vepscope.records import models
from vepscope.records.store import NotFoundError
from vepscope.records.tables import ModelRow
from vepscope.records.views import SiteModel
from vepscope.report.language import speaking

router = APIRouter(prefix="/api/models", tags=["models"])


class Choice(BaseModel):
    active: bool


@router.get("", response_model=list[SiteModel])
def list_models(site: Here) -> object:
    return models.list_models(site.store)


@router.post("", response_model=SiteModel, status_code=202)
def train_model(site: Here, recipe: Recipe) -> object:
    """On the exams with a confirmed diagnosis. Ask for the model until it is no longer training."""
    row = models.begin_model(site.store, recipe.kind, recipe.simulated)
    site.trainer.submit(train, site.store, row.id, recipe)
    return row


@router.get("/{model_id}", response_model=SiteModel)
def get_model(site: Here, model_id: int) -> object:
    return site.store.get(ModelRow, model_id)


@router.put("/{model_id}/active", response_model=SiteModel)
def choose_model(site: Here, model_id: int, choice: Choice) -> object:
    """Later exams of its kind are put to the active model. It can only withhold a pass."""
    return models.set_active(site.store, model_id, choice.active)


@router.get("/{model_id}/report", response_class=HTMLResponse)
def get_validation_report(site: Here, language: Spoken, model_id: int) -> str:
    path = models.ready_path(site.store, model_id).with_name(f"report-{language}.html")
    if not path.exists():
        raise NotFoundError(phrase("this model has no report here"))
    with speaking(language):
        return name_fields(path.read_text(encoding="utf-8"))


@router.get("/{model_id}/file", response_class=FileResponse)
def get_model_file(site: Here, model_id: int) -> FileResponse:
    """For vepscope classify."""
    path, name = models.ready_path(site.store, model_id), f"model-{model_id}.vepscope"
    return FileResponse(path, media_type="application/octet-stream", filename=name)
