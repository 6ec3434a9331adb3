"""Read back what a figure shows."""


def panel(figure, label):
    (ax,) = (ax for ax in figure.axes if ax.get_label() == label)
    return ax


def lines(ax, gid):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == gid]


def legend(figure):
    (box,) = figure.legends
    return [text.get_text() for text in box.get_texts()]
