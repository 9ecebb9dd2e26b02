"""Text as people type and paste it."""

import unicodedata

_DASHES = str.maketrans(dict.fromkeys("−‐‑‒–—", "-") | {"⁄": "/"})


def tidy(text: str) -> str:
    """Undo what pasting does to text: dashes, wide digits, hard spaces, invisible marks, case."""
    if text.isascii():
        return text.strip().lower()
    # NFKC would turn 10⁶ into 106, so characters that stand for more than a plain one stay.
    plain = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
        for c in text
        if unicodedata.category(c) != "Cf"
    )
    return "".join(plain).translate(_DASHES).strip().lower()
