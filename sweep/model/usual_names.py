"""What planners call the parameters. Such a name draws advice, and never sets a parameter."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

NO_SETUP_TIME = (
    "A set-up takes no time in this model, and there is no lead time. If yours takes the time s, "
    "begin it when the stock is demand_rate x s above the safety stock. That works as long as the "
    "machine is idle for at least s in each cycle."
)
# The advice on names that stand for no single parameter, by a pattern for their words.
_ADVICE = {
    "(setup|changeover|lead) ?(time|duration)|(setup|changeover) (hour|minute)s": NO_SETUP_TIME,
    "(cycle |customer )?service level|csl": (
        'A service level is either target_fill_rate, under service = "fill-rate", or '
        "1 - shortage_risk. If 95% of demand must be met from stock, give target_fill_rate = 0.95. "
        "If 95% of cycles must have no shortage, give shortage_risk = 0.05."
    ),
    "(first pass )?yield( rate)?|fpy": "For a yield of 95%, give defect_rate = 0.05.",
}
# For each parameter, a pattern for the words of its other names.
_USUAL_NAMES = {
    "production_rate": "(production|output|run) (rate|speed)|(production )?capacity|throughput",
    "demand_rate": "(demand|usage|consumption)( rate| forecast)?",
    "price": "((unit|selling|sales?|list) )*price",
    "salvage_price": "salvage( value)?|scrap (value|price)",
    "unit_cost": "((unit|item|variable|production|purchase) )*cost|purchase price",
    "holding_cost": "(unit |inventory )?((holding|carrying)( cost)?( rate)?|storage cost)",
    "setup_cost": "setup|(fixed )?(setup|(re)?order(ing)?|changeover) cost|fixed cost",
    "shortage_risk": "risk|(stockout|shortage) (risk|probability)",
    "backorder_cost": "(backorder|backlog)(ing|ging)? (cost|penalty)",
    "target_fill_rate": "fill rate",
    "defect_rate": "defect|scrap rate|(defective|reject|rejection)( rate)?|fraction defective",
    "rho": "correlation",
    "n": "(number of )?run",
    "T": "run (time|length)",
    "lot_size": "(lot|batch) ?size",
    "safety_stock": "(safety|buffer) ?(stock|inventory)( level)?",
}
_TEXTBOOK_SYMBOLS = {"D": "demand_rate", "d": "demand_rate", "λ": "demand_rate", "A": "setup_cost"}
# A unit or a qualifier, which does not change what a name stands for.
_QUALIFIER = re.compile(
    r"\b(per|in)\b.*|(?<=\w )(units?|items?)\b|\b(average|avg|mean|expected|standard|current|new"
    r"|target|annual|(year|quarter|month|week|dai|hour)ly|pcs|pieces|qty|quantity|pct|percent"
    r"|eur|usd|gbp|\d+)\b"
)
_LEAST_SIMILARITY = 0.75  # A word this similar to another (1 is equal) may be a misspelling.


def advice_on(name: str) -> str | None:
    """Return the advice on a name that is no single parameter, such as "Lead time", or None."""
    words = _essential_words(name)
    return next((text for usual, text in _ADVICE.items() if _is_named(words, usual)), None)


def probably_meant(name: str, known: Iterable[str]) -> str | None:
    """Return the one of the `known` names that a usual name or a misspelling means, or None."""
    words, known = _essential_words(name), list(known)
    usual = [key for key, pattern in _USUAL_NAMES.items() if _is_named(words, pattern)]
    if symbol := _TEXTBOOK_SYMBOLS.get(_without_unit(name).strip()):
        usual = [symbol]
    misspelt = [key for key in known if _is_misspelt(words, key)]
    joined = f"_{words}_".replace(" ", "_")
    # Other words before "price" make it another price, such as a competitor's.
    inside = [key for key in known if key != "price" and len(key) > 1 and f"_{key}_" in joined]
    return next((key for key in usual or misspelt + inside if key in known), None)


def _without_unit(name: str) -> str:
    """Return a name without what is in brackets or follows a slash."""
    return re.sub(r"[(\[].*?[)\]]|/.*", " ", name)


def _essential_words(name: str) -> str:
    """Return a name's words in lower case, without any unit or qualifier."""
    spaced = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", _without_unit(name)).lower()
    joined = re.sub(r"\b(set|change|back|stock) (?=up|over|order|out)", r"\1", spaced)
    return " ".join(_QUALIFIER.sub("", joined).split())


def _is_named(words: str, pattern: str) -> bool:
    """Return whether the words match a pattern, in the singular or the plural."""
    return re.fullmatch(f"({pattern})s?", words) is not None


def _is_misspelt(words: str, name: str) -> bool:
    """Return whether each of the words begins like that of `name`, and is much like it.

    Whole names are not compared, since "tooling cost" is much like "holding cost".
    """
    typed, right = words.split(), name.split("_")
    if len(typed) == 1 < len(right):  # the words were run together
        return sorted(words) == sorted("".join(right))  # perhaps with letters swapped
    return len(typed) == len(right) and all(
        a[:1] == b[:1] and SequenceMatcher(None, a, b).ratio() >= _LEAST_SIMILARITY
        for a, b in zip(typed, right, strict=True)
    )
