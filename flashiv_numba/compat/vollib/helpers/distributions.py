"""The normal distribution function, in one dimension and in two."""

import math

import numpy

from ..._special import bivariate_cdf as CBND
from ..._special import cdf as CND
