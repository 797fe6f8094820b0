"""How the steps refuse a file, and how they say what they assumed."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

LOG = logging.getLogger("flashiv_numba.chains")
_SEVERAL, _BULLET = "the file leaves several things open:", "\n  - "

URGENT = logging.INFO + 1

Notes = list[tuple[int, str]]
_HELD: ContextVar[Notes | None] = ContextVar("notes", default=None)


class ChainError(ValueError):
    """A file is unreadable, ambiguous or incomplete. The message names the flag that settles it."""


def either(message: str, option: str, values: Sequence[str]) -> ChainError:
    """An error that one of a few values of an option settles, so that each can be tried."""
    error = ChainError(message)
    vars(error)["_choices"] = [{option: value} for value in values]
    return error


def choices_of(error: ChainError) -> list[dict[str, str]]:
    return list(vars(error).get("_choices", ()))


def note(text: str, level: int = logging.INFO, urgent: bool = False) -> None:
    """An `urgent` one could make the volatilities wrong, and leads the summary."""
    level = URGENT if urgent else level
    if (notes := _HELD.get()) is None:
        LOG.log(logging.INFO if level == URGENT else level, text)
    else:
        notes.append((level, text))


def warn(text: str) -> None:
    note(f"warning: {text}", logging.WARNING)


@contextmanager
def held() -> Iterator[Notes]:
    """Keep notes back, while it is open which reading they belong to."""
    notes: Notes = []
    token = _HELD.set(notes)
    try:
        yield notes
    finally:
        _HELD.reset(token)


def release(notes: Notes) -> None:
    for level, text in notes:
        note(text, level)


def printable(text: str) -> str:
    """Text from a file, with nothing left in it that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def shown(value: Any) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Problems(list[str]):
    """Everything that is missing or ambiguous, so that one message can name it all."""

    _last: ChainError | None = None

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except ChainError as error:
            self._last = error
            self.extend(str(error).removeprefix(_SEVERAL + _BULLET).split(_BULLET))

    def stop(self) -> None:
        if len(self) > 1:
            raise ChainError(_BULLET.join([_SEVERAL, *self]))
        if self:
            raise self._last or ChainError(self[0])
