"""Pictures of cells that several chapters draw."""

from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellbook.data.cell import Cell
from cellbook.plots.style import BLUE, ORANGE, RED, legend_below, panels


def one_cycle(cell: Cell, cycle: int) -> Figure:
    """Current, voltage and temperature through a discharge and the charge before it."""
    charge = cell.charge(cell.paired_charges("preceding")[cycle])
    figure, axes = panels(3, height=4.8, sharex=True)
    labels = {
        "current_ampere": "Current (A)",
        "voltage_volt": "Voltage (V)",
        "temperature_celsius": "Temperature (°C)",
    }
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        for record, name, colour in (
            (charge, "charge", BLUE),
            (cell.discharge(cycle), "discharge", ORANGE),
        ):
            hours = (record["test_time_second"] - charge["test_time_second"].min()) / 3600
            ax.plot(hours, record[column], color=colour, label=name)
        ax.set_ylabel(label)
    axes[-1].set_xlabel("Time (h)")
    legend_below(figure)
    return figure


def ageing_curves(cell: Cell, cycles: Iterable[int]) -> Figure:
    """Current and voltage of the charge and the discharge, at several ages."""
    figure, axes = panels(2, 2)
    paired = cell.paired_charges("preceding")
    for cycle in cycles:
        records = {"Charge": cell.charge(paired[cycle]), "Discharge": cell.discharge(cycle)}
        for row, (title, record) in zip(axes, records.items(), strict=True):
            minutes = record["step_time_second"] / 60
            row[0].plot(minutes, record["current_ampere"], label=f"cycle {cycle}")
            row[1].plot(minutes, record["voltage_volt"])
            row[0].set(title=f"{title} current", xlabel="Time (min)", ylabel="Current (A)")
            row[1].set(title=f"{title} voltage", xlabel="Time (min)", ylabel="Voltage (V)")
    axes[0, 0].set_ylim(bottom=-0.1)
    legend_below(figure)
    return figure


def capacities(ax: Axes, cell: Cell) -> None:
    """Capacity by cycle, with flagged cycles marked."""
    cycles = cell.cycles.set_index("cycle")
    capacity, flagged = cycles["discharge_capacity_ah"], cycles["flag"] != ""
    ax.plot(capacity[~flagged], ".", color=BLUE, label="sound cycle")
    ax.plot(capacity[flagged], "x", color=RED, markersize=5, label="flagged cycle")
    ax.set(title=cell.name, xlabel="Cycle", ylabel="Capacity (Ah)")
