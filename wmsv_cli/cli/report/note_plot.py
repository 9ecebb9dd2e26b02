"""The figure of a note's terms: what it repays, and its levels by date."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wmsv_cli.cli.report.plots import panels, plain
from wmsv_cli.config.request.results import Result
from wmsv_cli.products.note import Note

_MOST_NOTES = 6


def _draw_repayment(axes: Any, note: Note) -> None:
    lines, dates = note.repayments(), note.observations()
    last = dates[-1] if dates and dates[-1].time == note.maturity else None
    call = last.autocall_level if last else math.inf
    breaks = [each.at for line in lines for each in line.breaks()] + [call] * (call < math.inf)
    across = np.linspace(0, max([1.3, *breaks]) * 1.15, 2000)
    labels = ("if the protection was lost", "if it held") if lines[1:] else ("principal",)
    for line, label, style in zip(lines, labels, ("-", "--"), strict=False):
        repaid = np.where(across >= call, last.call_amount if last else 1.0, line(across))
        axes.plot(100 * across, 100 * repaid, style, lw=2, label=label)
    axes.plot(100 * across, 100 * across, "k:", lw=0.8, label="holding the underlying")
    axes.set(xlabel="final performance, %", ylabel="repaid at maturity, %", xlim=(0, None))
    axes.legend()


def _draw_levels(axes: Any, note: Note) -> None:
    dates = note.observations()
    kinds = {
        "called at or above": ([d.autocall_level for d in dates], "v"),
        "coupon at or above": ([d.coupon_level if d.coupon else math.inf for d in dates], "o"),
    }
    times = np.array([date.time for date in dates])
    for label, (levels, marker) in kinds.items():
        if (shown := np.isfinite(levels)).any():
            axes.plot(times[shown], 100 * np.array(levels)[shown], marker, ms=5, label=label)
    if (level := note.protection_level) is not None:
        first = note.maturity if note.protection_dates is None else min(0.0, *times)
        ends, style = [first, note.maturity], "C3s" if first == note.maturity else "C3-"
        axes.plot(ends, [100 * level] * 2, style, ms=10, mfc="none", label="protected at or above")
    if calls := [date.time for date in dates if date.issuer_may_call]:
        heights = np.full(len(calls), 0.04)
        axes.plot(
            calls,
            heights,
            "k|",
            ms=10,
            transform=axes.get_xaxis_transform(),
            label="issuer may call",
        )
    axes.axhline(100, color="k", lw=0.6)
    axes.set(xlabel="years from today", ylabel="performance, %", title="Levels by date")
    axes.set(xlim=(min(0.0, *times), None), ylim=(0, 1.1 * axes.get_ylim()[1]))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 0.08))
    else:
        axes.clear()
        axes.set_axis_off()
        axes.text(0.5, 0.5, "No coupon, call or protection level", ha="center")


def plot_notes(notes: Sequence[tuple[Note, Result]], path: str | None) -> Any:
    """A row of two panels for each of the first notes."""
    shown = notes[:_MOST_NOTES]
    with panels(path, 2 * len(shown), 2, (5.4, 3.7)) as every:
        for (note, result), left, right in zip(shown, every[::2], every[1::2], strict=True):
            _draw_repayment(left, note)
            left.set_title(plain(result.option[:60]), fontsize=9 if result.option[40:] else 11)
            _draw_levels(right, note)
        if len(shown) < len(notes):
            every[0].figure.suptitle(f"The first {len(shown)} of {len(notes):,} notes")
    return every[0].figure
