"""The README's chart: speed relative to glibc, on a logarithmic scale."""

from math import log10
from typing import NamedTuple
from xml.sax.saxutils import escape

from results import times

WIDTH, PLOT_LEFT, PLOT_RIGHT, TOP, PITCH = 840, 350, 760, 84, 22

# The chart brings its own background, because a page's theme need not be the browser's.
STYLE = """
text { font: 13px system-ui, "Segoe UI", Helvetica, Arial, sans-serif; fill: #1f2328 }
.bold { font-weight: 600 } .note { font-size: 12px; fill: #59636e }
.card { fill: #fff; stroke: #d1d9e0 } .grid { stroke: #e4e8ec } .par { stroke: #59636e }
.gain { fill: #2f7de1 } .loss { fill: #d9730d } .peer { fill: #fff; stroke: #1f2328 }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .note { fill: #9198a1 }
  .card { fill: #0d1117; stroke: #3d444d } .grid { stroke: #262c36 } .par { stroke: #9198a1 }
  .peer { fill: #0d1117; stroke: #e6edf3 }
}"""


class Bar(NamedTuple):
    title: str
    ratio: float
    peer_ratio: float  # 0 if no other library ran.


def text(x: float, y: float, words: str, style: str = "", anchor: str = "start") -> str:
    place = f'x="{x:.1f}" y="{y}" text-anchor="{anchor}"'
    return f'<text {place} class="{style}">{escape(words)}</text>'


def box(left: float, right: float, middle: float, style: str) -> str:
    size = f'width="{max(right - left, 1):.1f}" height="14"'
    return f'<rect x="{left:.1f}" y="{middle - 7}" {size} rx="2" class="{style}"/>'


def dot(x: float, y: float) -> str:
    return f'<circle cx="{x:.1f}" cy="{y}" r="3.5" stroke-width="1.5" class="peer"/>'


def draw(bars: list[Bar]) -> str:
    ratios = [ratio for bar in bars for ratio in (bar.ratio, bar.peer_ratio) if ratio]
    low, high = log10(min(0.8, *ratios) / 1.15), log10(max(3, *ratios) * 1.05)
    bottom = TOP + PITCH * len(bars)
    height = bottom + 34

    def across(ratio: float) -> float:
        return PLOT_LEFT + (log10(ratio) - low) / (high - low) * (PLOT_RIGHT - PLOT_LEFT)

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}"'
        f' viewBox="0 0 {WIDTH} {height}" role="img">',
        "<title>Speed of Stile and of the best other library, relative to glibc</title>",
        f"<style>{STYLE}\n</style>",
        f'<rect x=".5" y=".5" width="{WIDTH - 1}" height="{height - 1}" rx="8" class="card"/>',
        text(20, 30, "Times better than glibc", "bold"),
        text(20, 49, "Ratios of medians, on a logarithmic scale", "note"),
        box(PLOT_LEFT + 60, PLOT_LEFT + 82, 26, "gain"),
        text(PLOT_LEFT + 90, 30, "Stile, preloaded into the same binary"),
        dot(PLOT_LEFT + 71, 45),
        text(PLOT_LEFT + 90, 49, "the best of nsync, Abseil and oneTBB"),
    ]
    for tick in (digit * 10.0**power for power in range(-4, 6) for digit in (1, 3)):
        if low <= log10(tick) <= high:
            x = across(tick)
            style, name = ("par", "glibc") if tick == 1 else ("grid", f"{tick:g}x")
            parts.append(f'<path d="M{x:.1f} {TOP - 6}V{bottom + 2}" class="{style}"/>')
            parts.append(text(x, bottom + 19, name, "note", "middle"))
    for index, bar in enumerate(bars):
        y = TOP + PITCH * index + PITCH // 2
        left, right = sorted((across(1), across(bar.ratio)))
        parts.append(text(PLOT_LEFT - 12, y + 4, bar.title, anchor="end"))
        parts.append(box(left, right, y, "gain" if bar.ratio >= 1 else "loss"))
        if bar.peer_ratio:
            parts.append(dot(across(bar.peer_ratio), y))
        parts.append(text(WIDTH - 20, y + 4, times(bar.ratio), "bold", "end"))
    return "\n".join([*parts, "</svg>"])
