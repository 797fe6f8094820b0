"""The `flashiv` command."""

import argparse
import os
import sys
from collections.abc import Sequence

from . import __version__
from ._commands import chain, quote, surface, warmup

__all__ = ["main"]
_COMMANDS = {"chain": chain, "surface": surface, "quote": quote, "warmup": warmup}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="flashiv", description="Option prices to implied volatilities."
    )
    parser.add_argument("--version", action="version", version=f"flashiv-numba {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, command in _COMMANDS.items():
        own = commands.add_parser(
            name, help=command.__doc__, description=command.__doc__, allow_abbrev=False
        )
        command.configure(own)
        own.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        status = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        return 0
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"flashiv: {place}{error.strerror or error}", file=sys.stderr)
        return 1
    except (ValueError, ModuleNotFoundError, MemoryError) as error:
        print(f"flashiv: {str(error) or 'out of memory'}", file=sys.stderr)
        return 1
    return status or 0
