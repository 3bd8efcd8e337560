"""A mixture as a picture: the view that the dashboard draws, and the same view as a file."""

from momentmix.plot.view import View as View
from momentmix.plot.view import view_of as view_of
from momentmix.plot.write import check_suffix as check_suffix
from momentmix.plot.write import write_plot as write_plot
