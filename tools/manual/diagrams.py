"""The diagrams of the guides and the glossary, as SVG."""

from pathlib import Path

_INK, _BLUE, _RED, _PALE = "#1f2933", "#1d5fb4", "#c0271d", "#e8eff9"


def write_diagrams(folder: Path) -> None:
    for name, text in (("data-flow", _data_flow()), ("corrections", _corrections()), ("gear", _gear())):
        (folder / f"{name}.svg").write_text(text, encoding="utf-8")


def _svg(width: int, height: int, parts: list[str]) -> str:
    """The white background keeps it readable on a dark page."""
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="14" text-anchor="middle">',
            f'<rect width="{width}" height="{height}" rx="8" fill="#fff"/>',
            *parts,
            "</svg>\n",
        ]
    )


def _text(x: float, y: float, text: str, *, bold: bool = False, colour: str = _INK) -> str:
    return f'<text x="{x:g}" y="{y:g}" fill="{colour}" font-weight="{700 if bold else 400}">{text}</text>'


def _path(steps: str, colour: str = _INK, width: float = 1.5) -> str:
    return f'<path d="{steps}" fill="none" stroke="{colour}" stroke-width="{width:g}"/>'


def _box(x: int, y: int, title: str, remark: str) -> str:
    frame = f'<rect x="{x}" y="{y}" width="150" height="60" rx="6" fill="{_PALE}" stroke="{_BLUE}"/>'
    return frame + _text(x + 75, y + 26, title, bold=True) + _text(x + 75, y + 46, remark)


def _arrow(x: int, y: int, to_x: int, to_y: int) -> str:
    return _path(f"M{x} {y}H{(x + to_x) / 2:g}V{to_y}H{to_x}m-8 -5l8 5l-8 5")


def _data_flow() -> str:
    parts = [
        _box(15, 15, "Robot", "its controller"),
        _box(200, 15, "Connector", "part of strainwatch"),
        _box(200, 105, "PLC or gateway", "sends MQTT itself"),
        _box(395, 60, "MQTT broker", "built in, or yours"),
        _box(580, 60, "strainwatch", "counts the wear"),
        _box(775, 15, "Dashboard", "in your browser"),
        _box(775, 105, "Alerts", "mail, chat and more"),
    ]
    arrows = (165, 45, 200, 45), (350, 45, 395, 90), (350, 135, 395, 90), (545, 90, 580, 90)
    parts += [_arrow(*ends) for ends in (*arrows, (730, 90, 775, 45), (730, 90, 775, 135))]
    return _svg(940, 180, parts)


def _corrections() -> str:
    def cycles(x: int, count: int, height: int) -> str:
        return _path(f"M{x} 160" + f"h4v-{height}h8v8h16v{height - 8}h12" * count, _BLUE, 2)

    parts = []
    for x, title in ((30, "As recorded"), (300, "After exclude (step 2)"), (570, "After rescale (step 3)")):
        height = 70 if x == 570 else 35
        parts += [_text(x + 105, 25, title, bold=True), _path(f"M{x} 60V165h210", width=1)]
        parts += [_text(x + 4, 52, "torque"), _text(x + 195, 183, "time")]
        parts += [cycles(x, 2, height), cycles(x + 120, 2, height)]
        if x == 30:
            parts += [_path(f"M{x + 80} 160h14l6 -115l6 115h14", _RED, 2)]
            parts += [_text(x + 148, 70, "false peak", colour=_RED)]
        else:
            parts += [f'<rect x="{x + 80}" y="80" width="40" height="84" fill="#ddd"/>']
            parts += [_text(x + 100, 72, "unobserved")]
    return _svg(800, 195, parts)


def _gear() -> str:
    parts = []
    for x, title, shift in ((110, "Normal mesh", 0), (530, "Dedoidal mesh", 8)):
        oval = f'<ellipse cx="{x}" cy="{130 - shift}"'
        parts += [
            _text(x, 24, title, bold=True),
            f'<circle cx="{x}" cy="130" r="85" fill="none" stroke="#9aa5b1" stroke-width="14"/>',
            f'{oval} rx="62" ry="77" fill="none" stroke="{_BLUE}" stroke-width="6"/>',
            f'{oval} rx="57" ry="72" fill="{_PALE}" stroke="{_INK}"/>',
        ]
    parts += [_text(320, 80, "Circular spline"), _path("M265 75H183")]
    parts += [_text(320, 130, "Flexspline", colour=_BLUE), _path("M280 125H174", _BLUE)]
    parts += [_text(320, 170, "Wave generator"), _path("M260 165H120")]
    parts += [_text(400, 48, "too deep", colour=_RED), _path("M435 43H510", _RED)]
    parts += [_text(400, 222, "too loose", colour=_RED), _path("M435 217L528 205", _RED)]
    return _svg(640, 235, parts)
