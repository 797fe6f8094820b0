"""The solvers. Each is a tuple of stages from the columns x, c and q to v and solved."""

from . import auto

SOLVERS = {
    "auto": auto.STAGES,
}
