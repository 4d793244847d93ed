"""Two regressors: boxes around points, and polynomial fits in them."""

from .boxes import Boxes
from .cloud import Cloud
from .fit import PlaneFit, terms_of
from .patches import is_enclosed, off_the_surface
