"""The colours of a chart's families. One that is named for a colour is drawn in it."""

import re
from collections import Counter
from collections.abc import Sequence

# Paul Tol's "light" scheme, made for black labels and for colour-blind readers.
SCHEME = [
    "#77AADD",
    "#EE8866",
    "#EEDD88",
    "#FFAABB",
    "#99DDFF",
    "#44BB99",
    "#BBCC33",
    "#AAAA00",
]

# Further families take the same hues in other tones: a factor and a shift a channel.
TONES = [
    (1, 0),
    (0.72, 0),
    (0.45, 140),
    (0.55, 45),
    (0.85, -25),
    (0.25, 185),
]

# Light enough for black labels, by their names in six languages.
NAMED = {
    "#F06A5F": "red rot rouge rojo roja rosso rossa vermelho vermelha",
    "#6FA3EC": "blue blau bleu bleue azul blu azzurro",
    "#6CC47C": "green grün vert verte verde",
    "#F5E05A": "yellow gelb jaune amarillo amarilla giallo gialla amarelo amarela",
    "#F7A24B": "orange naranja arancione laranja",
    "#BB8FDD": "purple violet lila violett morado viola roxo",
    "#F9B3CF": "pink rosa rose",
    "#BC9168": "brown braun marron brun marrón marrone marrom castanho",
    "#858585": "black schwarz noir noire negro negra nero nera preto preta",
    "#BDBDBD": "grey gray silver grau silber gris grigio cinza",
    "#EFECE2": (
        "white weiß weiss blanc blanche blanco blanca bianco bianca branco branca"
    ),
}
_OF_WORD = {word: colour for colour, words in NAMED.items() for word in words.split()}


def _toned(colour: str, tone: tuple[float, int]) -> str:
    factor, shift = tone
    channels = bytes.fromhex(colour[1:])
    toned = bytes(max(0, round(channel * factor + shift)) for channel in channels)
    return f"#{toned.hex()}"


def palette(families: Sequence[str | int]) -> list[str]:
    """A colour for each. Families that name the same one get tones of it."""
    unnamed = (_toned(colour, tone) for tone in TONES for colour in SCHEME)
    uses: Counter[str] = Counter()
    colours = []
    for family in families:
        words = re.findall(r"[^\W\d_]+", str(family).lower())
        if named := next(filter(None, map(_OF_WORD.get, words)), None):
            tone = TONES[uses[named] % len(TONES)]
            colours.append(_toned(named, tone))
            uses[named] += 1
        else:
            colours.append(next(unnamed))
    return colours
