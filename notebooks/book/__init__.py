"""What the notebooks share. Importing it sets the house style of figures and tables."""

import matplotlib.pyplot as plt
import pandas as pd

from d2dlib import plots

from .drawing import COLUMN_IN, PAGE_IN, cdfs, legend, letter, panels, show
from .intervals import fraction_lost, interval
from .listings import source
from .paper_run import keep
from .project import ROOT
from .study_tables import at_most, parameters, scenario, table

__all__ = [
    "COLUMN_IN",
    "PAGE_IN",
    "ROOT",
    "at_most",
    "cdfs",
    "fraction_lost",
    "interval",
    "keep",
    "legend",
    "letter",
    "panels",
    "parameters",
    "scenario",
    "show",
    "source",
    "table",
]

plt.rcParams.update(plots.STYLE | {"figure.dpi": 120})
plt.ioff()  # a figure appears only when `show` is called
pd.set_option("display.width", 200)
pd.set_option("display.max_columns", 20)
pd.set_option("display.max_colwidth", 200)
