"""Text as people type it."""

# Not NFKC, which would also read 0.5² as 0.52.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20, 0x2212: 0x2D}


def narrow(text: str) -> str:
    """With ASCII for the full-width digits, letters and signs of East Asian keyboards."""
    return text.translate(_NARROW)
