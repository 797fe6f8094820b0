"""Fit a surface that is free of arbitrage to each market, and give its figures at fixed tenors."""

import argparse
from typing import Any

from . import flags


def configure(parser: argparse.ArgumentParser) -> None:
    flags.configure(parser, "the surface, or the history of several,")
    parser.add_argument("--tenors", help="such as 7d,2w,3m,1y; by default 7d,30d,60d,90d,180d,1y")
    parser.add_argument("--save", metavar="FILE.json", help="save one market's surface")


def _draw(fits: list[Any], table: Any, path: str) -> None:
    from ..chains._messages import note
    from ..chains._surfaces import pictures

    if len({market.underlying for market, _ in fits}) < len(fits):
        pictures.plot_history(table, path)
        return
    market, fitted = max(fits, key=lambda one: one[1].report.quotes)
    if len(fits) > 1:
        note(f"the plot shows {market.title} only")
    pictures.plot_surface(market, fitted, path)


def run(given: argparse.Namespace) -> int:
    from ..chains._messages import ChainError, held
    from ..chains._surfaces import figures, markets, pictures
    from . import history, single, summary, terminal

    flags.check(given)
    tenors = figures.parse_tenors(given.tenors)
    if history.is_needed(given):
        if given.save:
            raise ChainError("--save takes one market from one file, with no --jobs and no folder")
        return history.run(
            given,
            lambda table, path: pictures.plot_history(table.collect(), path),
            True,
            tenors=given.tenors,
        )
    with held() as notes, terminal.Progress() as progress:
        solved, skipped = single.solve(given, progress).table, list[str]()
        if given.save:
            markets.only_market(solved)
        progress.step("fitting", 60)
        if not (fits := list(markets.fitted_markets(solved, skipped))):
            raise ChainError(
                skipped[0] if skipped else "there is nothing to fit: every option has expired"
            )
        table = figures.panel(fits, tenors)
        if given.save:
            fits[0][1].save(given.save)
        if given.plot:
            _draw(fits, table, given.plot)
        single.write(table, given.output, progress)
    closing = [
        *summary.skipped_lines(skipped),
        summary.surface_line([fitted for _, fitted in fits]),
    ]
    single.finish(table, given.output, summary.note_lines(notes) + closing)
    return history.SOME_SKIPPED * bool(skipped)
