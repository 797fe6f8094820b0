"""How the steps refuse a file, and how they say what they assumed."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

LOG = logging.getLogger("flashiv_numba.chains")
_SEVERAL, _BULLET = "the file leaves several things open:", "\n  - "


class ChainError(ValueError):
    """A file is unreadable, ambiguous or incomplete. The message names the flag that settles it."""


def note(text: str) -> None:
    LOG.info(text)


def printable(text: str) -> str:
    """Text from a file, with nothing left in it that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def shown(value: Any) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Problems(list[str]):
    """Everything that is missing or ambiguous, so that one message can name it all."""

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except ChainError as error:
            self.extend(str(error).removeprefix(_SEVERAL + _BULLET).split(_BULLET))

    def stop(self) -> None:
        if self:
            raise ChainError(_BULLET.join([_SEVERAL, *self]) if len(self) > 1 else self[0])
