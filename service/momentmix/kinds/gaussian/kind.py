"""The Gaussian kind."""

from momentmix.kinds.gaussian.read import read
from momentmix.kinds.gaussian.report import GaussianReport
from momentmix.kinds.gaussian.settings import GaussianSettings
from momentmix.kinds.gaussian.sketch import GaussianSketch
from momentmix.kinds.gaussian.view import scene
from momentmix.kinds.protocol import Kind
from momentmix.kinds.rows import Rows

KIND = Kind(
    name="gaussian",
    route="samples",
    settings=GaussianSettings,
    report=GaussianReport,
    read=read,
    empty=GaussianSketch.empty,
    load_batch=Rows.from_state,
    load_sketch=GaussianSketch.from_state,
    load_summary=GaussianSketch.from_state,
    scene=scene,
    block_rows=256,
)
