"""Tells Western text in cp1252 from text in another code page that was read as cp1252.

A few bytes in a name are too few to tell which code page it is, so we never guess. We only ask
whether the result could be Western writing.
"""

import re

# Decoding as UTF-8 with "surrogateescape" leaves each other byte as one of these.
_LEGACY = re.compile("[\udc80-\udcff]")
_CP1252 = {0xDC00 + k: bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(128, 256)}
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")

# Icelandic is left out: its ð, þ and ý are what Turkish ğ, ş and ı turn into.
_ALPHABETS = [
    set(letters)
    for letters in (
        "àâæçéèêëîïôœùûüÿ",  # French
        "äöüßé",  # German
        "áéíñóúü",  # Spanish
        "áàâãçéêíóôõú",  # Portuguese
        "àçèéíìïòóùúü",  # Italian and Catalan
        "áéèëïóöü",  # Dutch
        "åæøéü",  # Danish and Norwegian
        "åäöéüšž",  # Swedish and Finnish
    )
]
_SIGNS = re.compile(
    r"(?<!\w)[£¥€§©«¿¡„“‘±µ½¼¾](?![^\x00-\x7f]{2})(?<![£¥](?=\w))"  # before a word
    r"|(?<![^\x00-\x7f]{2})(?:[®™»”“…ºª]|(?<=m)[²³])(?!\w)"  # after one
    r"|(?<![^\x00-\x7f])[°²×·–—’´](?![^\x00-\x7f]{2})(?<!^[–—](?=\w))"  # or within
)
# Western letters where no Western language puts them: in cp1250 they are ń, ň, ő, č and ć.
_MISPLACED = re.compile("ñ(?![aeiouáéíóú])|õ(?!e)|eò|è[aeiouíá]|^èe|iæ$|[^\x00-\x7f]{4}")
_WORDS_OF_ONE_LETTER = set("àåèéöø")


def as_cp1252(text: str) -> str:
    """Byte by byte, because a file edited over the years can hold both UTF-8 and cp1252."""
    return text if text.isascii() else text.translate(_CP1252)


def first_garbled(text: str, comments: re.Pattern[str] | None) -> tuple[int, str] | None:
    """The line and the spelling of the first word that cp1252 seems to garble.

    `text` still has its surrogates. Whatever matches the group "comment" does not count.
    """
    if text.isascii() or not _LEGACY.search(text):
        return None
    if comments:
        text = comments.sub(lambda m: "\n" * m[0].count("\n") if m["comment"] else m[0], text)
    for number, line in enumerate(text.split("\n"), start=1):
        for word in () if line.isascii() else _WORD.findall(line):
            if _LEGACY.search(word) and not _is_western(as_cp1252(word)):
                return number, as_cp1252(word)
    return None


def _is_western(word: str) -> bool:
    parts = _SIGNS.sub(" ", word.replace("\xa0", " ").replace("\ufeff", " ")).split(" ")
    return all(part.isascii() or _is_spelt_western(part) for part in parts)


def _is_spelt_western(word: str) -> bool:
    lower = word.lower()
    accented = {letter for letter in lower if not letter.isascii()}
    if not re.search("[a-z]", lower):
        return lower in _WORDS_OF_ONE_LETTER
    return any(accented <= letters for letters in _ALPHABETS) and not _MISPLACED.search(lower)
