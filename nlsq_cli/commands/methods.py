"""`nlsq methods`."""

from typing import Annotated

from typer import Argument


def methods(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="A method or preset.")] = None,
) -> None:
    """List the methods, or show one's options and source.

    \b
      nlsq methods
      nlsq methods structured-hybrid
    """
    from nlsq_cli.report.methods import show_catalogue, show_method

    if name is None:
        show_catalogue()
    else:
        show_method(name)
