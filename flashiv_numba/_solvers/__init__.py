"""The Black solvers. Each is a tuple of stages from the columns x, c and q to v and solved."""

import math

from . import auto
from .paper import flashiv, jaeckel, microscopic, polish, strontium, thiophene

_GUARD = microscopic.STAGES

SOLVERS = {
    "auto": auto.STAGES,
    "flashiv": (*flashiv.STAGES, *_GUARD),
    "flashiv+": (*flashiv.STAGES, *polish.stages(flashiv.HIGH_PRICE), *_GUARD),
    "strontium": (*strontium.STAGES, *_GUARD),
    "thiophene": (*thiophene.STAGES, *_GUARD),
    "thiophene+": (*thiophene.STAGES, *polish.stages(math.nextafter(0.5, 1.0)), *_GUARD),
    "jaeckel": (*jaeckel.STAGES, *_GUARD),
}
