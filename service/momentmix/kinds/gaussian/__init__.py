"""Mixtures of Gaussians over numeric columns."""

from momentmix.kinds.gaussian.mixture import FittedGaussians, may_extend, recover
from momentmix.kinds.gaussian.monitor import GaussianMonitor
from momentmix.kinds.gaussian.read import read
from momentmix.kinds.gaussian.report import GaussianReport
from momentmix.kinds.gaussian.settings import GaussianSettings
from momentmix.kinds.gaussian.stream import GaussianSketch
from momentmix.kinds.gaussian.view import scene
from momentmix.kinds.protocol import Kind
from momentmix.tables.rows import Rows

KIND = Kind(
    name="gaussian",
    route="samples",
    example={"samples": [{"temp": 21.5, "rh": 40.1}, {"temp": 21.7, "rh": 39.8}, {"temp": 25.2, "rh": 31.0}]},
    settings=GaussianSettings,
    report=GaussianReport,
    read=read,
    empty=GaussianSketch.empty,
    load_batch=Rows.from_state,
    load_sketch=GaussianSketch.from_state,
    load_summary=GaussianSketch.from_state,
    load_monitor=GaussianMonitor.from_state,
    recover=recover,
    may_extend=may_extend,
    extend=FittedGaussians.extended,
    absorb=GaussianSketch.absorb,
    filed=GaussianSketch.filed,
    regimes=FittedGaussians.regimes,
    scene=scene,
    block_rows=256,
    held_rows=2000,
)
