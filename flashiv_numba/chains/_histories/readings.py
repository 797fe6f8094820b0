"""Decide once how the files of one layout are read."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from .._checks.search import decide
from .._messages import ChainError, Notes, choices_of, held
from .._reading.layout import Layout, pattern_of, same_layout
from .._reading.options import Options
from .._reading.quotes import Reader
from .._reading.sample import SAMPLE_ROWS, in_sample, key_columns, sampled, shares_dates
from .sources import Source, pieces

UNREADABLE = ChainError, OSError, pl.exceptions.PolarsError
_VOTES, _MOST_TRIED = 3, 60


class Decision(NamedTuple):
    options: Options
    notes: Notes

    @property
    def name(self) -> str:
        """The same for the same reading, in any process."""
        return hashlib.sha256(repr(self.options).encode()).hexdigest()[:12]

    def fits(self, reader: Reader) -> bool:
        return same_layout(reader.sheets, self.options.decided.pattern) is not None


def cause(error: BaseException) -> str:
    return " ".join(str(getattr(error, "strerror", None) or error).split())


def _readers(source: Source, given: Options) -> Iterator[Reader]:
    for share in range(source.shares):
        for piece in pieces(source, share, given):
            yield Reader.of(piece, given, source.path)


def _compact(rows: pl.DataFrame) -> pl.DataFrame:
    """Filtered text still holds all the text that it came from, until it is written out."""
    return pl.read_ipc(rows.write_ipc(None).getvalue())


def _whole_expiries(source: Source, given: Options) -> Reader | None:
    """A sample from all of a file whose first piece has too few calls beside their puts."""
    parts: list[pl.DataFrame] = []
    for reader in _readers(source, given):
        if not parts:
            first = layout = reader.layout(given)
        else:
            layout = same_layout(reader.sheets, pattern_of(first)) or first
        if not (keys := key_columns(first)):
            return None
        cells = layout.sheet.body(layout.header, range(len(first.sheet.head[first.header])))
        if not parts:
            one_in, by_day = (
                max(cells.height * source.shares // SAMPLE_ROWS, 1),
                shares_dates(cells, keys),
            )
        parts.append(_compact(cells.filter(in_sample(cells, keys, one_in, by_day))))
        while sum(map(len, parts)) > 4 * SAMPLE_ROWS and len(parts) > 1:  # it was packed
            one_in *= 2
            parts = [part.filter(in_sample(part, keys, one_in, by_day)) for part in parts]
    sample = pl.concat(parts)
    if len(parts) == 1 or sample.is_empty():
        return None

    def body(header: int, columns: Any) -> pl.DataFrame:
        return sample.select(*map(str, columns), *["overflow"] * ("overflow" in sample.columns))

    return Reader([first.sheet._replace(body=body)], source.path)


def _decided(source: Source, layout: Layout, given: Options) -> Decision:
    whole, sample = sampled(layout)
    try:
        chosen, notes = decide(Reader([sample or whole], source.path), given)
        judged = chosen.found.verdicts["slope"]
        enough, failure = judged.judged.sum() > max(2, 0.3 * len(judged.judged)), None
    except ChainError as error:
        enough, failure = False, error
    if not enough and (wider := _whole_expiries(source, given)):
        chosen, notes = decide(wider, given)
    elif failure:
        raise failure
    return Decision(chosen.reading.options, notes)


def decide_layout(sources: list[Source], given: Options) -> tuple[Decision | None, dict[str, str]]:
    """For the layout of the first file that has one. Also why some cannot be read at all.

    A few files vote, so that one odd file does not decide for the rest. One that leaves a choice
    open, such as the order of dates, abstains.
    """
    pattern, votes = None, list[Decision]()
    failed, undecided = dict[str, str](), dict[str, str]()
    step = max(len(sources) // _VOTES, 1)
    order = list(dict.fromkeys([*sources[::step], *sources]))
    with held():
        for source in order[:_MOST_TRIED]:
            try:
                reader = next(_readers(source, given))
                if pattern and not same_layout(reader.sheets, pattern):
                    continue
                with held() as said:
                    layout = reader.layout(given)
                pattern = pattern or pattern_of(layout)
                vote = _decided(source, layout, given)
                votes.append(vote._replace(notes=said + vote.notes))
            except UNREADABLE as error:
                is_open = isinstance(error, ChainError) and choices_of(error)
                (undecided if is_open or pattern else failed)[source.path] = cause(error)
            if len(votes) == _VOTES or (len(votes) == 2 and votes[0].name == votes[1].name):
                break
    if not votes:
        return None, failed | undecided
    winner = Counter(vote.name for vote in votes).most_common(1)[0][0]
    chosen = next(vote for vote in votes if vote.name == winner)
    order_of_dates = next(
        (v.options.date_order for v in [chosen, *votes] if v.options.date_order), None
    )
    return chosen._replace(options=replace(chosen.options, date_order=order_of_dates)), failed
