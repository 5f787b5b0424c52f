"""One pair of axes, and how matplotlib draws it."""

from typing import Any, Literal

from matplotlib.axes import Axes

from . import _drawing
from ._layers import Layer, Limits, check_limits


class Panel:
    """One pair of axes with its curves, guides and at most one field, drawn in the order given.

    Only the field, and then resummed curves, lie under the rest whatever their place.
    ``title`` stands above it and ``note`` below; in an explorer both may change with the sliders.
    Limits that are left out cover the data at every slider position. ``log`` is ``"x"``, ``"y"``
    or ``"xy"``. A notebook shows a lone panel as a figure.
    """

    def __init__(
        self,
        *layers: Layer,
        xlabel: str = "x",
        ylabel: str = "",
        xlim: Limits = None,
        ylim: Limits = None,
        log: Literal["", "x", "y", "xy"] = "",
        title: str = "",
        note: str = "",
    ) -> None:
        if not all(isinstance(layer, Layer) for layer in layers):
            raise ValueError("A panel holds Curve, Guide and Field objects; unpack a list with *.")
        if log not in ("", "x", "y", "xy"):
            raise ValueError(f"log must be 'x', 'y' or 'xy', not {log!r}.")
        self._layers, self._log = layers, log
        self._labels = {"x": str(xlabel), "y": str(ylabel)}
        self._limits = {
            "x": check_limits("xlim", xlim, "x" in log),
            "y": check_limits("ylim", ylim, "y" in log),
        }
        self._title, self._note = str(title), str(note)

    def draw(self, ax: Axes) -> Axes:
        """Draw the panel on matplotlib axes of your own, and return them.

        Examples
        --------
        >>> import matplotlib.figure
        >>> from aoupbook.display import Curve
        >>> ax = matplotlib.figure.Figure().subplots()
        >>> Panel(Curve([0, 1], [0, 2]), ylabel="force").draw(ax).get_ylabel()
        'force'
        """
        if not isinstance(ax, Axes):
            raise ValueError(f"draw needs one matplotlib Axes, such as plt.gca(), not {ax!r:.60}.")
        _drawing.panel(ax, self, [self])
        _drawing.legend(ax, _drawing.entries(self))
        _drawing.note(ax, self._note, ax.xaxis.label)
        return ax

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        from ._figure import Figure  # which is made of panels

        return Figure(self)._repr_mimebundle_(**options)
