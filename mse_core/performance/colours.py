"""One colour for each algorithm, the same in the report and in `mse plot`."""

from collections.abc import Sequence

#: Okabe and Ito's palette, which colour-blind readers can tell apart. Markers and dashes differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def _shade(colour: str, lighter: float) -> str:
    """Mixed with this share of white, or if it is negative, of black."""
    parts = bytes.fromhex(colour[1:])
    end = 255 if lighter > 0 else 0
    return "#" + "".join(f"{round(part + abs(lighter) * (end - part)):02X}" for part in parts)


def colours_of(families: Sequence[str]) -> list[str]:
    """For each tuning, given its family. If the palette is too small, a family's run from light to dark in one hue."""
    if len(families) <= len(COLOURS):
        return list(COLOURS[: len(families)])
    members: dict[str, list[int]] = {}
    for at, family in enumerate(families):
        members.setdefault(family, []).append(at)
    colours = [""] * len(families)
    for number, own in enumerate(members.values()):
        round_, place = divmod(number, len(COLOURS))
        hue = COLOURS[place]
        if round_ or len(own) > 1:  # black has no darker shades
            hue = _shade(hue.replace("#000000", "#555555"), (0, -0.45, 0.4)[round_ % 3])
        for step, at in enumerate(own):
            colours[at] = _shade(hue, 0.45 - step / (len(own) - 1)) if len(own) > 1 else hue
    return colours
