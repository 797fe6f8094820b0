"""Say what to install."""

from importlib.util import find_spec


def require(library: str) -> None:
    if find_spec(library) is None:
        raise ModuleNotFoundError(
            f"flashiv_numba.{library} needs the extra `{library}`: "
            f'pip install "flashiv-numba[{library}]", or in a clone pip install ".[{library}]"',
            name=library,
        )
