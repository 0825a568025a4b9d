"""Plots of the paper's experiments."""

from matplotlib.figure import Figure

_MARKERS = "osD^v"


def by_chains(table, measures, path):
    """A row of panels for each value in the table's first column, with a line for each method."""
    rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
    cases, methods = (list(dict.fromkeys(row[key] for row in rows)) for key in (table.columns[0], "Method"))
    figure = Figure((3.1 * max(len(measures), 3), 2.5 * len(cases)), layout="constrained")
    for case, panels in zip(cases, figure.subplots(len(cases), len(measures)), strict=True):
        for measure, panel in zip(measures, panels, strict=True):
            for i, (method, marker) in enumerate(zip(methods, _MARKERS, strict=False)):
                mine = [r for r in rows if (r[table.columns[0]], r["Method"]) == (case, method) and r[measure] != ""]
                points = [r["Chains"] for r in mine], [r[measure] for r in mine]
                panel.plot(*points, marker=marker, markerfacecolor="none", label=method, zorder=9 - i)
            panel.set(
                title=f"{case}: {measure.lower()}", xlabel="chains", yscale="log" if measure == "Seconds" else "linear"
            )
            panel.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(methods))
    figure.savefig(path, dpi=80)


def by_mode(table, path):
    figure = Figure((9.3, 2.4), layout="constrained")
    modes = [f"{slots}, {online}" for slots, online, *_ in table.rows]
    for column, panel in zip((2, 3), figure.subplots(1, 2, sharey=True), strict=True):
        panel.bar_label(panel.barh(modes[::-1], [row[column] for row in table.rows][::-1]), padding=3)
        panel.set(title=table.columns[column], xscale="log" if column == 3 else "linear")
        panel.margins(x=0.15)
    figure.savefig(path, dpi=80)


PLOTS = {
    "offline": lambda table, path: by_chains(table, ("Seconds", "Cost", "Placed (%)", "Mean delay (us)"), path),
    "online": by_mode,
    "repair": lambda table, path: by_chains(table, ("Seconds", "Price"), path),
}
