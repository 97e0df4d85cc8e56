"""Whether text that decodes as Windows-1252, as nearly anything does, was really written in it."""

import re

_ACCENTED = "À-ÖØ-öø-ÿ"
_RARE = "ŒœŠšŽž"  # letters here, and first bytes of common kanji in Shift-JIS
_HIGH = "\x80-\uffff"
_TRAILING = f"@-~{_HIGH}"  # what may be the second byte of a character in an East Asian code page
_PUNCTUATION = re.compile(
    rf"""(?<![\w{_HIGH}])[“„«‘‚‹](?P<quoted>[^\n]{{0,200}}?)[”“»’‘›](?![{_TRAILING}])"""
    rf"|(?<=[0-9A-Za-z])[’´–—…·×]|[–—](?![{_TRAILING}])|\xa0"
)
_TOKEN = re.compile(f"[{_TRAILING}]+")
_WORD = re.compile(f"[¿¡µ°±£€§©]?(?P<letters>[A-Za-z_{_ACCENTED}{_RARE}]*)[²³®™°ºª€]?")
_ODD_IN_A_WORD = re.compile(f"[{_HIGH}]{{4}}|[a-z][À-ÖØ-ÞŒŠŽ]|^[ÀÁÄ-ÖØ-Þ]{{2}}[a-z]")


def _is_western(token: str) -> bool:
    if token.isascii() or len(token) == 1:
        return True
    word = _WORD.fullmatch(token)
    if not word or _ODD_IN_A_WORD.search(word["letters"]):
        return False
    letters = word["letters"]
    plain, rare = (len(re.findall(f"[{kind}]", letters)) for kind in ("A-Za-z", _RARE))
    return plain > rare


def first_foreign_line(text: str) -> int | None:
    """The first line with something that no Western word or sign would give."""
    for number, line in enumerate(text.split("\n"), 1):
        if not line.isascii():
            bare = _PUNCTUATION.sub(r" \g<quoted> ", line)
            if not all(map(_is_western, _TOKEN.findall(bare))):
                return number
    return None
