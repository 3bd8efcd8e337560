"""The documents kind."""

from momentmix.kinds.documents.batch import Documents
from momentmix.kinds.documents.read import read
from momentmix.kinds.documents.report import DocumentsReport
from momentmix.kinds.documents.settings import DocumentsSettings
from momentmix.kinds.documents.sketch import BLOCK, DocumentsSketch
from momentmix.kinds.documents.view import scene
from momentmix.kinds.protocol import Kind
from momentmix.sketch.usage import Usage

KIND = Kind(
    name="documents",
    route="documents",
    settings=DocumentsSettings,
    report=DocumentsReport,
    read=read,
    empty=DocumentsSketch.empty,
    load_batch=Documents.from_state,
    load_sketch=DocumentsSketch.from_state,
    load_summary=lambda state, settings, columns: Usage.from_state(state),
    scene=scene,
    block_rows=BLOCK,
)
