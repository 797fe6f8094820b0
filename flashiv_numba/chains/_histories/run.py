"""One run over a history: which tasks are needed, and what came of them. It sees no rows."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from .._messages import Notes
from .._reading.dividends import check_one_stock
from . import outputs
from .readings import Decision, decide_layout
from .scratch import remove
from .solving import Job, Outcome
from .sources import Source
from .splitting import Share, split
from .workers import Workers

Progress = Callable[[str, float], Any]  # the step, and the percentage that is done


class Run:
    def __init__(
        self, sources: list[Source], job: Job, workers: Workers, scratch: Path, progress: Progress
    ) -> None:
        self.sources, self.job, self.workers = sources, job, workers
        self.scratch, self.progress = scratch, progress
        self.decisions: list[Decision] = []
        self.known: dict[int, dict[str, Any]] = {}  # each source's stamp, reading, rows and keys
        self.files: dict[int, dict[int, list[str]]] = {}  # by source, and by key
        self.failed: dict[int, str] = {}
        self._layouts: dict[int, Any] = {}  # of the sources that no reading has fitted
        self.skipped: list[tuple[list[int], str]] = []
        self.counts, self.kept, self.written = Counter[str](), 0, 0
        self._notes: dict[str, list[Any]] = {}

    def hear(self, notes: Notes) -> None:
        """Notes that differ only in their numbers are one, which is counted."""
        for level, text in dict.fromkeys(notes):
            kind = re.sub(r"'[^']*'|[-\d.,]+|\b[A-Z^]+\b", "", text)[:60]
            entry = self._notes.setdefault(kind, [level, text, 0])
            entry[2] += text != entry[1]

    @property
    def notes(self) -> Notes:
        return [
            (level, text + f" [and {more:,} more like it]" * bool(more))
            for level, text, more in self._notes.values()
        ]

    def each(
        self,
        title: str,
        span: tuple[float, float],
        function: Any,
        tasks: list[Any],
        consumes: bool = True,
    ) -> list[Any]:
        """The results. A task that `consumes` has first its scratch files, which are removed."""
        found = {}
        self.progress(title, span[0])
        for n, result in self.workers.each(function, tasks):
            found[n] = result
            if consumes:  # now, while the workers are busy
                remove(tasks[n][0])
            self.progress(title, span[0] + (span[1] - span[0]) * len(found) / len(tasks))
        return [found[n] for n in range(len(tasks))]

    def decide(self, numbers: list[int]) -> None:
        sources = [self.sources[n] for n in numbers]
        decision, failed = self.workers.one(decide_layout, sources, self.job.given)
        self.failed |= {
            n: failed[self.sources[n].path] for n in numbers if self.sources[n].path in failed
        }
        if decision and decision.name not in [one.name for one in self.decisions]:
            self.decisions.append(decision)
            self.hear(decision.notes)

    def _take(self, number: int, shares: list[Share]) -> None:
        if problem := next((share.problem for share in shares if share.problem), None):
            self.failed[number] = problem
            self.known.pop(number, None)
        elif layout := next((share.layout for share in shares if share.layout), None):
            self._layouts[number] = layout
        else:
            files: dict[int, list[str]] = self.files.setdefault(number, {})
            for share in shares:
                self.hear(share.notes)
                for key, paths in share.files.items():
                    files.setdefault(key, []).extend(paths)
            facts = {
                "stamp": self.sources[number].stamp,
                "reading": shares[0].reading,
                "keys": sorted(files),
            }
            stocks = list(dict.fromkeys(name for share in shares for name in share.stocks))[:2]
            self.known.setdefault(
                number, facts | {"rows": sum(s.rows for s in shares), "stocks": stocks}
            )

    def read(self, numbers: list[int], wanted: set[int] | None = None) -> None:
        """Each file under the reading of its layout, which is decided when the first is met."""
        is_tried = False
        while left := [n for n in numbers if n not in self.failed and n not in self.files]:
            before = len(self.decisions), len(self.failed)
            if is_tried or not self.decisions:
                alike: dict[Any, list[int]] = {}
                for n in left:
                    alike.setdefault(self._layouts.get(n), []).append(n)
                for own in alike.values():
                    self.decide(own)
                if before == (len(self.decisions), len(self.failed)):
                    self.failed[left[0]] = "its columns change part way"
                if len(self.decisions) == before[0]:
                    continue
            parts = [
                (n, share)
                for n in left
                if n not in self.failed
                for share in range(self.sources[n].shares)
            ]
            tasks = [
                (self.sources[n], n, share, self.decisions, self.scratch, wanted)
                for n, share in parts
            ]
            found: dict[int, list[Share]] = {}
            for (n, _), share in zip(
                parts, self.each("reading", (2, 45), split, tasks, False), strict=True
            ):
                found.setdefault(n, []).append(share)
            for n, shares in found.items():
                self._take(n, shares)
            is_tried = True
        stocks = dict.fromkeys(name for facts in self.known.values() for name in facts["stocks"])
        check_one_stock(self.job.market.paid, list(stocks))

    def partitions(self) -> dict[int, list[int]]:
        """The sources of each."""
        found: dict[int, list[int]] = {}
        for number in sorted(self.known):
            for key in self.known[number]["keys"]:
                found.setdefault(key, []).append(number)
        return dict(sorted(found.items()))

    def files_of(self, key: int, numbers: list[int]) -> list[str]:
        return [path for number in numbers for path in self.files[number][key]]

    def count(self, outcome: Outcome) -> None:
        self.counts.update(outcome.counts)
        self.hear([(level, text) for level, text in outcome.notes])  # JSON gives them as lists
        self.skipped += outcome.skipped

    def to_file(self, target: Path) -> None:
        self.read(list(range(len(self.sources))))
        tasks = [(self.files_of(*one), self.job, self.scratch) for one in self.partitions().items()]
        pieces: dict[int, list[str]] = {}
        used: set[str] = set()
        for outcome, files, columns in self.each("solving", (45, 85), outputs.write_pieces, tasks):
            self.count(outcome)
            used |= columns
            for piece, paths in files.items():
                pieces.setdefault(piece, []).extend(paths)
        last = [(pieces[n], used, n == min(pieces), self.scratch, target) for n in sorted(pieces)]
        if paths := self.each("writing", (85, 95), outputs.order_piece, last):
            self.workers.one(outputs.join_pieces, paths, self.scratch, target)
            self.written = 1

    def table(self) -> pl.DataFrame:
        """What became of each source."""
        readings, lost = [decision.name for decision in self.decisions], dict[int, str]()
        for numbers, why in self.skipped:
            lost = dict.fromkeys(numbers, why) | lost
        rows = []
        for n, source in enumerate(self.sources):
            facts = self.known.get(n, {})
            status = (
                "skipped"
                if n in self.failed
                else "partly"
                if n in lost
                else "done"
                if n in self.files
                else "unchanged"
            )
            reading = readings.index(facts["reading"]) + 1 if facts else None
            rows.append(
                (
                    source.path,
                    status,
                    facts.get("rows", 0),
                    reading,
                    self.failed.get(n, lost.get(n)),
                )
            )
        kinds = pl.String, pl.String, pl.Int64, pl.Int64, pl.String
        names = "source", "status", "rows", "reading", "problem"
        return pl.DataFrame(rows, dict(zip(names, kinds, strict=True)), orient="row")
