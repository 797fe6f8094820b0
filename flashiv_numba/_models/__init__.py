"""The stages of every routine that `_runtime/interfaces.py` names."""

from . import american, derivatives, european

PIPELINES = {
    pipeline.interface.name: pipeline
    for pipeline in (*european.PIPELINES, *american.PIPELINES, *derivatives.PIPELINES)
}
