"""The exceptions that vollib's solver raises."""

from ..._exceptions import *  # noqa: F403
