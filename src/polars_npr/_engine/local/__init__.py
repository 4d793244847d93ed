"""The local polynomial fit."""

from .fit import Fit
from .sample import Sample
from .vce import HC0, NPROBUST, RDROBUST, Conventions, Vce
