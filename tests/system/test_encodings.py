import pytest

from es_dss.system import files

WESTERN = "café Größe São Ærø l’été Cœur créée 3Ø 20°C 95mm² ±5% £5 5€ 3×95 «côté» Nord–Süd"
OTHERS = "Łódź Plzeň Москва Ф1 Αθήνα Muğla 東京 서울"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_one_unusual_word_in_a_short_file_is_read_as_written(encoding, write):
    for word in (WESTERN if encoding == "cp1252" else f"{WESTERN} {OTHERS}").split():
        text = f"site,nclp,ves\n{word}.1,0.5,0.2\n"
        assert files.read_text(write(text, "a.csv", encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_large_file_is_read_alike_wherever_its_start_ends(encoding, write, monkeypatch):
    path = write(text := "Zähler Süd,Größe (€)\n" * 40, "a.csv", encoding)
    for size in range(400, 440, 4):
        monkeypatch.setattr(files, "_HEAD_BYTES", size)
        with files.open_text(path) as stream:
            assert stream.read() == text
