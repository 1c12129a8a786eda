"""`nlsq models`."""

from typing import Annotated

from typer import Argument


def models(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="A shape.")] = None,
) -> None:
    """List the named shapes, or show one's formula.

    \b
      nlsq models
      nlsq models logistic4
    """
    from nlsq_cli.report.models import show_library, show_shape

    if name is None:
        show_library()
    else:
        show_shape(name)
