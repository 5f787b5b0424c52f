"""Loaded into a notebook's kernel, to report figures whose curves have left their axes."""

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display

FAULTS = "application/x.figure-faults+json"
LEAST_SHARE_IN_VIEW = 0.5  # of the best curve of a panel: the others may diverge on purpose


def share_in_view(axes, points):
    points = np.ma.filled(np.ma.asarray(points, dtype=float), np.nan)
    with np.errstate(all="ignore"):
        relative = (axes.transData - axes.transAxes).transform(points)
    return np.mean(np.all(abs(relative - 0.5) < 0.51, axis=1))


def faults_of(figure):
    for axes in figure.axes:
        axes.get_xlim(), axes.get_ylim()  # which settles limits that are automatic
        curves = [line for line in axes.lines if line.get_transform() == axes.transData]
        shares = [share_in_view(axes, c.get_xydata()) for c in curves if len(c.get_xydata()) > 2]
        if shares and max(shares) < LEAST_SHARE_IN_VIEW:
            yield f"the curves of {axes.get_ylabel()!r} lie mostly outside their axes"


def report(figure):
    if faults := list(faults_of(figure)):
        display({FAULTS: faults}, raw=True)


def load_ipython_extension(shell):
    def after_cell(execution):
        shown = execution.result
        if callable(getattr(shown, "figure", None)):  # an explorer
            shown = shown.figure()
        if hasattr(shown, "to_matplotlib"):
            report(shown.to_matplotlib())

    def show():
        for number in plt.get_fignums():
            report(plt.figure(number))
        plt.close("all")

    plt.switch_backend("agg")
    plt.show = show
    shell.events.register("post_run_cell", after_cell)
