"""A mixture as a picture: the view that the dashboard draws, and the same view as a file."""

from momentmix.plot.view import View, view_of
from momentmix.plot.write import check_suffix, write_plot

__all__ = ["View", "check_suffix", "view_of", "write_plot"]
