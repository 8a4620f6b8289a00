"""DGS files, and ways to add to them."""

from pathlib import Path

FEEDER = (Path(__file__).parent / "feeder.dgs").read_text(encoding="utf-8")
EVERY_CLASS = (Path(__file__).parent / "every_class.dgs").read_text(encoding="utf-8")


def table(kind, header, *rows):
    return f"$${kind};ID;loc_name;{header}\n" + "".join(f"{row}\n" for row in rows)


def connect(element, *terminals):
    rows = (f"c{element}{side};Cub;{t};{side};{element}" for side, t in enumerate(terminals))
    return table("StaCubic", "fold_id;obj_bus;obj_id", *rows)


def changed(old, new, text=FEEDER):
    assert old in text
    return text.replace(old, new)
