"""Bring a folder of parts up to date, doing only what an earlier run has not."""

import hashlib
from pathlib import Path

from ... import __version__
from ..._runtime.cache import DIGEST
from .._messages import URGENT, ChainError
from . import outputs
from .outputs import Record
from .run import Run
from .solving import Job, Outcome

Parts = dict[Path, Record]


def _recipe(job: Job) -> str:
    """Of all but the quotes that decides a result: the flags, their files, and this code."""
    digest = hashlib.sha256(f"{__version__}{DIGEST}{job}".encode())
    for rates in job.market.curves.points if job.market.curves else ():
        digest.update(b"".join(values.tobytes() for values in rates))
    package = Path(__file__).parents[2]
    for path in sorted([*package.glob("chains/**/*.py"), *package.glob("surface/*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _recall(run: Run, old: Parts, recipe: str, folder: Path) -> None:
    """Take over what the parts know of the sources that have not changed."""
    numbers = {source.path: n for n, source in enumerate(run.sources)}
    for record in old.values():
        for path, facts in record["sources"].items():
            if path in numbers:
                if (
                    record["recipe"] == recipe
                    and facts["stamp"] == run.sources[numbers[path]].stamp
                ):
                    run.known[numbers[path]] = facts
            elif Path(path).exists():
                raise ChainError(
                    f"{folder} holds the results of {path}, which is not among these inputs: "
                    "name it too, or write to another folder"
                )
    # New files may have changed the reading of a layout, so each is decided again.
    for name in dict.fromkeys(facts["reading"] for _, facts in sorted(run.known.items())):
        own = [n for n in sorted(run.known) if run.known[n]["reading"] == name]
        run.decide(own)
        if name not in [decision.name for decision in run.decisions]:
            run.known = {n: facts for n, facts in run.known.items() if n not in own}


def _plan(run: Run, old: Parts, recipe: str, folder: Path) -> tuple[Parts, Parts]:
    """The parts that stand, and those to be made, whose sources have then been read."""
    while True:  # a source that fails now changes the plan
        kept, needed = Parts(), Parts()
        for key, numbers in run.partitions().items():
            path = outputs.part_path(folder, key)
            made_of = {run.sources[n].path: run.known[n] for n in numbers}
            record = {"recipe": recipe, "key": key, "sources": made_of, "numbers": numbers}
            done = all(old.get(path, {}).get(n) == record[n] for n in ("recipe", "sources"))
            (kept if done else needed)[path] = record
        unread = {n for record in needed.values() for n in record["numbers"] if n not in run.files}
        if not unread:
            return kept, needed
        run.read(sorted(unread), {record["key"] for record in needed.values()})


def _outcome(before: Record, now: Record) -> Outcome:
    """Of a part that stands, whose sources may have other numbers in this run."""
    counts, notes, skipped = before["outcome"]
    number = dict(zip(before["numbers"], now["numbers"], strict=True))
    return Outcome(counts, notes, [([number[n] for n in ns], why) for ns, why in skipped])


def update(run: Run, folder: Path) -> None:
    old, recipe = outputs.records(folder), _recipe(run.job)
    _recall(run, old, recipe, folder)
    run.read([n for n in range(len(run.sources)) if n not in run.known])
    kept, needed = _plan(run, old, recipe, folder)
    if not kept and not needed:
        return
    for path in needed:
        if path not in old and path.exists():
            raise ChainError(
                f"{path} is in the way, and is not a part that can be replaced: move it"
            )
    for path, record in kept.items():
        run.count(_outcome(old[path], record))
    if stale := old.keys() - kept.keys():
        for path in stale:
            path.unlink()
        cause = "since an input, a flag or the version changed"
        run.hear([(URGENT, f"{len(stale):,} old part(s) were removed, {cause}")])
    tasks = [
        (run.files_of(record["key"], record["numbers"]), run.job, run.scratch, folder, record)
        for record in needed.values()
    ]
    for outcome in run.each("solving", (45, 100), outputs.write_part, tasks):
        run.count(outcome)
        run.written += bool(outcome.counts)
    run.kept = len(kept)
