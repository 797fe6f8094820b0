"""The table of models. A new one is its formulas, its verbs and a line here."""

from . import american, european

MODELS = (
    european.BLACK,
    european.BSM,
    european.BACHELIER,
    european.NORMALISED,
    american.AMERICAN,
)
PIPELINES = {pipeline.name: pipeline for model in MODELS for pipeline in model.pipelines}
