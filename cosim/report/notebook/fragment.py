"""A page's blocks as HTML for a notebook's cell.

Notebooks strip scripts and style sheets from output that they do not trust, so the styles are
inline, and the colours suit a light theme and a dark one. All text is escaped.
"""

from collections.abc import Iterable, Sequence
from html import escape

from cosim.report.page import Block, Facts, Notice, PageTable, Tile, Tiles, Tone
from cosim.report.text import cell_text, column_decimals, is_numeric, plain

_COLOURS: dict[Tone, str] = {
    "good": "#2a9461",
    "warning": "#bf7a14",
    "bad": "#d9364f",
    "plain": "inherit",
}
_SOFT = "opacity:.7;font-size:.9em"
_TILE = "min-width:150px;max-width:260px;margin:0 20px 8px 0"
_CELL = "padding:2px 10px;text-align:{}"


def fragment(title: str, subtitle: str, blocks: Iterable[Block]) -> str:
    """Charts are left out. A notice without a tone is folded away."""
    parts = [_element("div", "font-size:1.25em;font-weight:600", title)]
    parts += [_element("div", _SOFT, line) for line in subtitle.splitlines()]
    parts += [f'<div style="margin-top:10px">{html}</div>' for html in map(_block, blocks) if html]
    # The classes keep MathJax from setting a name with two dollar signs as mathematics.
    start = '<div class="tex2jax_ignore mathjax_ignore" style="max-width:900px;line-height:1.4">'
    return f"{start}{''.join(parts)}</div>"


def _element(tag: str, style: str, text: object) -> str:
    return f'<{tag} style="{style}">{escape(plain(text))}</{tag}>'


def _block(block: Block) -> str:
    match block:
        case str():
            return _element("div", _SOFT, block)
        case Notice():
            return _notice(block)
        case Tiles():
            tiles = "".join(map(_tile, block.tiles))
            return f'<div style="display:flex;flex-wrap:wrap">{tiles}</div>'
        case Facts():
            rows = (_row("td", row, (False, False)) for row in block.rows)
            return f'<table style="margin:0">{"".join(rows)}</table>'
        case PageTable():
            return _table(block)
    return ""


def _notice(notice: Notice) -> str:
    details, colour = (_element("div", "", line) for line in notice.details), _COLOURS[notice.tone]
    if notice.tone == "plain" and notice.details:
        summary = _element("summary", "cursor:pointer", f"{notice.text} ({len(notice.details)})")
        return f"<details>{summary}{''.join(details)}</details>"
    title = _element("strong", f"color:{colour}", notice.text)
    border = f"border-left:4px solid;border-left-color:{colour};padding:2px 10px"
    return f'<div style="{border}">{title}{"".join(details)}</div>'


def _tile(tile: Tile) -> str:
    style = f"font-size:1.3em;font-weight:600;color:{_COLOURS[tile.tone]}"
    value = _element("div", style, f"{tile.value} {tile.unit}".strip())
    label, detail = (_element("div", _SOFT, text) for text in (tile.label, tile.detail))
    return f'<div style="{_TILE}">{label}{value}{detail}</div>'


def _row(tag: str, texts: Iterable[object], numeric: Sequence[bool], tone: Tone = "plain") -> str:
    cells = (
        _element(tag, _CELL.format("right" if right else "left"), text)
        for text, right in zip(texts, numeric, strict=True)
    )
    return f'<tr style="color:{_COLOURS[tone]}">{"".join(cells)}</tr>'


def _table(table: PageTable) -> str:
    frame = table.frame.head(table.shown).infer_objects()
    numeric = [is_numeric(column) for _, column in frame.items()]
    columns = []
    for (name, column), is_number in zip(frame.items(), numeric, strict=True):
        decimals = table.decimals.get(name, column_decimals(column)) if is_number else None
        columns.append([cell_text(value, decimals) for value in column])
    tones: Sequence[Tone] = table.tones if len(table.tones) else ["plain"] * len(frame)
    rows = [_row("td", row, numeric, tones[k]) for k, row in enumerate(zip(*columns, strict=True))]
    head = f"<thead>{_row('th', frame.columns, numeric)}</thead>"
    cut = f"The first {len(frame):,} of {len(table.frame):,} rows. " * (
        len(frame) < len(table.frame)
    )
    return (
        _element("div", "font-weight:600", table.title) * bool(table.title)
        + f'<table style="margin:0">{head}<tbody>{"".join(rows)}</tbody></table>'
        + _element("div", _SOFT, cut + table.note) * bool(cut or table.note)
    )
