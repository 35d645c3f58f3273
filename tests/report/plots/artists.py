"""Reading what a figure holds."""

import numpy as np


def marked(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def points(ax):
    offsets = np.asarray(ax.collections[0].get_offsets())
    return offsets[offsets[:, 0].argsort()]


def curves(ax, gid="fit"):
    return [line.get_xydata().T for line in marked(ax, gid)]


def caption(figure):
    return " ".join(figure.get_supxlabel().split())
