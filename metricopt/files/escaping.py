"""Keeping text in a CSV file from being run as a formula by the spreadsheet that opens it."""

# Apostrophes already in front are escaped too, so that unescaping gives back exactly the text.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def escaped(text: str) -> str:
    """
    >>> escaped("=1+1"), escaped("'=1+1"), escaped("'tis")
    ("'=1+1", "''=1+1", "'tis")
    """
    return "'" + text if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and text.lstrip("'").startswith(_FORMULA_STARTS) else text
