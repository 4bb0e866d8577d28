"""What one word, such as `kW`, `inches` or `MBH`, stands for.

pint knows a thousand units and puts any prefix before any of them, so that most slips of the finger are units too: `hs`
is a hundred seconds, `cp` a cup and `mi` a mile. Its names are therefore taken as they are, but its shortest symbols
and its prefixes only as far as engineers use them.
"""

from functools import lru_cache

from finfem.model.units.registry import registry

_AS_IN_PINT = "m in ft yd g t lb oz s h hr d K N P J Wh W hp Pa L cc A V Ω Hz %"
SYMBOLS = {
    **{symbol: symbol for symbol in _AS_IN_PINT.split()},
    "C": "delta_degC",
    "F": "delta_degF",
    "R": "degR",
    "°": "degree",
    '"': "inch",
    "'": "foot",
}
"""The symbols of one or two letters, each with its name in pint. A degree within a unit is a difference."""

_WATER = "(1000 kg / m^3 * standard_gravity)"
_TON_OF_REFRIGERATION = "12000 Btu_it / hour"
_TRADE = {
    "celsius centigrade": "delta_degC",
    "fahrenheit": "delta_degF",
    "mil mils": "thou",
    "lbm lbms": "pound",
    "klb": "1000 pound",
    "rads": "radian",
    "cal cals calorie calories": "cal_it",
    "kcal kcals kilocalorie kilocalories": "1000 cal_it",
    "megacalorie megacalories": "1e6 cal_it",
    "gcal": "1e9 cal_it",
    "btu btus": "Btu_it",
    "kbtu": "1000 Btu_it",
    "mmbtu": "1e6 Btu_it",
    "btuh": "Btu_it / hour",
    "kbtuh mbh mbtuh": "1000 Btu_it / hour",
    "mmbh mmbtuh": "1e6 Btu_it / hour",
    "ton tons tr rt usrt": _TON_OF_REFRIGERATION,
    "tph": "tonne / hour",
    "pph": "pound / hour",
    "cp cps": "centipoise",
    "pcf": "pound / foot^3",
    "psf": "lbf / foot^2",
    "kpsi": "ksi",
    "msi mpsi": "1000 ksi",
    "mwg": f"m * {_WATER}",
    "mmwg": f"mm * {_WATER}",
    "inwg inchwg incheswg iwg iwc": f"inch * {_WATER}",
    "ftwg footwg feetwg": f"foot * {_WATER}",
    "cmwg": f"cm * {_WATER}",
    "mmhg": "mmHg",
    "inhg": "inHg",
    "usgal": "gallon",
    "cfm acfm": "foot^3 / minute",
    "cfh acfh": "foot^3 / hour",
    "cfs": "foot^3 / second",
    "gpm usgpm": "gallon / minute",
    "gph": "gallon / hour",
    "igpm": "imperial_gallon / minute",
    "lps": "liter / second",
    "lpm": "liter / minute",
    "lph": "liter / hour",
    "cmh": "m^3 / hour",
    "cmm": "m^3 / minute",
    "fpm lfm": "foot / minute",
}
TRADE = {word: meaning for words, meaning in _TRADE.items() for word in words.split()}
"""The trade's words, in any letter case. Its Btu and its calorie are those of the International Steam Table."""

PREFIXES = {
    "meter": "nano micro milli centi deci kilo",
    "inch": "micro",
    "kelvin": "milli",
    "gram": "micro milli kilo mega",
    "second": "pico nano micro milli",
    "liter": "micro milli centi deci hecto kilo",
    "pascal": "micro milli deca hecto kilo mega giga",
    "bar": "milli kilo mega",
    "poise": "milli centi",
    "stokes": "centi",
    "newton": "milli deca kilo mega",
    **dict.fromkeys(["joule", "watt", "watt_hour", "ampere", "volt", "ohm"], "nano micro milli kilo mega giga"),
    **dict.fromkeys(["hertz", "mole", "radian", "torr"], "micro milli kilo"),
}
"""The prefixes that each unit may have."""

CAPITALS = {"MM": "mm", "CM": "cm", "Cm": "cm", "MPA": "MPa", "Mpa": "MPa"}
CAPITALS |= dict.fromkeys(["Mcal", "MCal", "MCAL"], "megacalorie")
"""Fixed spellings from drawings and data sheets, by which nobody means anything else."""

UNCLEAR = {
    "mbtu": "MBtu is a thousand Btu to some and a million to others; write kBtu or MMBtu",
    "ton": "a ton is one of refrigeration; for a mass write t, short_ton or long_ton",
    "bbl": "a barrel has several sizes; write oil_barrel, or give gallons",
    "barrel": "a barrel has several sizes; write oil_barrel, or give gallons",
}
"""Advice on words that have several meanings. Only the trade's are read."""


@lru_cache(maxsize=4096)
def meaning_of(word: str) -> str | None:
    """Return the word as an expression for pint, if it is a unit.

    The letter case is free except in a prefix, where it tells milli from mega and nano from normal.
    """
    word = CAPITALS.get(word, word)
    if word.lower() in TRADE:
        return TRADE[word.lower()]
    # Pas and mPas are viscosities, and not plurals.
    if word.lower().removesuffix("s") in UNCLEAR or word.lower().endswith("pas"):
        return None
    meaning = _without_prefix(word) or _with_prefix(word) or _spelt_out(word.lower())
    if meaning:
        return meaning
    # Whoever writes mw has not minded the capitals, so the m proves nothing.
    if word[0] in "mM" and _recased(word[0].swapcase(), word[1:]):
        return None
    return _recased(word[0], word[1:])


def spellings_of(word: str) -> list[str]:
    """Return the units that differ from the word only in their letter case, such as mW and MW for mw."""
    if word.lower().endswith("pas"):
        return []
    prefixes = (word[:1].lower(), word[:1].upper())
    meanings = [_recased(prefix, word[1:]) for prefix in prefixes]
    distinct = dict.fromkeys(meanings)
    return [registry().get_symbol(meaning) for meaning in distinct if meaning]


def _short_symbol(word: str) -> str | None:
    """Return the meaning of one of the `SYMBOLS`, in any letter case."""
    # These small letters are prefixes or a year, and not a newton, a poise and an ampere.
    if word in ("n", "p", "a"):
        return None
    for symbol, meaning in SYMBOLS.items():
        if symbol.lower() == word.lower():
            return meaning
    return None


def _without_prefix(word: str) -> str | None:
    """Return the meaning of a word that is a unit by itself."""
    if len(word) <= 2:
        return _short_symbol(word)
    # Gal is a gallon, and not a galileo. But a capital within a word is meant, as in lbF.
    spellings = [word]
    if word.isupper() or word.istitle():
        spellings = [word.lower(), word]
    for spelling in spellings:
        for prefix, name, _ in registry().parse_unit_name(spelling):
            if not prefix and _is_proportional(name):
                return name
    return None


def _is_proportional(name: str) -> bool:
    """Return whether 0 of this unit is 0 in SI. That fails for a scale of temperature, and for a decibel."""
    return bool(registry().Quantity(0.0, name).to_root_units().magnitude == 0)


def _with_prefix(word: str) -> str | None:
    """Return the meaning of a unit with one of the `PREFIXES` that it may have."""
    # pint also takes `mc` and `mu` for micro, but mcm is a thousand circular mils or a million cubic metres.
    if word.startswith(("mc", "mu")):
        return None
    for prefix, name, _ in registry().parse_unit_name(word):
        if prefix in PREFIXES.get(name, "").split():
            return prefix + name
    return None


def _recased(prefix: str, unit: str) -> str | None:
    """Return the meaning of a prefix as it is written, before a unit in any case. K is no prefix, so it is kilo."""
    prefix = prefix.replace("K", "k")
    for spelling in (unit, unit.lower(), unit.capitalize()):
        meaning = _with_prefix(prefix + spelling)
        if meaning:
            return meaning
    return None


def _spelt_out(word: str) -> str | None:
    """Return the meaning of a name such as `Millimetres`, whose prefix is a word and not a letter."""
    is_spelt_out = word.startswith(("nano", "micro", "milli", "centi", "deci", "kilo", "mega", "giga"))
    return _with_prefix(word) if is_spelt_out else None
