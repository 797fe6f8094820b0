"""Run the main module's examples."""


def run_doctest() -> None:
    """Print how many of them pass."""
    import doctest

    failed, attempted = doctest.testmod()
    print(f"{attempted - failed} of {attempted} examples pass")
