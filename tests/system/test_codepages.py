import re
import warnings

import pytest
from small_feeders import BASES, CORE

import es_dss
from es_dss.inputs.multipliers import read_multipliers
from es_dss.inputs.names import expand
from es_dss.study.cases import read_study_file
from es_dss.system.files import read_text

WESTERN = (
    "café Zürich Größe ÖSTERREICH São Conceição Camões España Muñoz città Forlì Ærø Næstved Århus "
    "Hämeenlinna Jyväskylä l’été Cœur Genève Hôtel créée België à é 3Ø 20°C 95mm² m³ 5µF ±5% £5 "
    "5€ Nº1 1ª «côté» “café” „Süd“ Nord–Süd 3×95 ¿qué? ©2020 Acme® etc… 1\xa0000 Øvre"
)
OTHERS = {
    "cp1250": "Łódź Gdańsk Poznań Wrocław Dąbrowa Żory Třebíč Plzeň České Győr Braşov Petrović",
    "cp1251": "Москва ТП1 Ф1 шина_2 Київ",
    "cp1253": "Αθήνα",
    "cp1254": "Muğla Eskişehir İzmir",
    "shift_jis": "東京 変電所 バス 北 夏",
    "gbk": "北京 变电站 夏 联通",
    "big5": "台北",
    "euc_kr": "서울",
    "cp850": "café Zürich",
}


def warned(read, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        read(*arguments)
    return [str(w.message) for w in caught if w.category is es_dss.FeederWarning]


def test_western_text_and_unicode_are_quiet(write):
    noisy = [word for word in WESTERN.split(" ") if warned(read_text, write(word, "a", "cp1252"))]
    assert noisy == []
    for encoding in ("utf-8", "utf-16"):
        assert warned(read_text, write(" ".join(OTHERS.values()), "a", encoding)) == []


@pytest.mark.parametrize("encoding", OTHERS)
def test_a_single_word_in_another_code_page_is_noticed(encoding, write):
    words = OTHERS[encoding].split()
    assert [word for word in words if not warned(read_text, write(word, "a", encoding))] == []


@pytest.mark.parametrize(
    ("read", "name", "text"),
    [
        (es_dss.read_design, "d.csv", "site,nclp,ves\r\nшина.1,0.5,0.2\r\n"),
        (lambda path: expand(path, "sites"), "s.txt", "a.1\rшина.1\r"),
        (read_multipliers, "s.csv", "name,weight,load,generation\n!шина,1,1,1\n"),
        (read_study_file, "s.toml", "springs = 1 # одна\nfeeders = '#шина.dss'\n"),
    ],
)
def test_each_kind_of_file_warns_once(read, name, text, write):
    (message,) = warned(read, write(text, name, "cp1251"))
    assert re.search(rf"{name}, line 2: .*\(cp1252\).*'øèíà'.*save the file as UTF-8", message)


def test_a_script_warns_of_names_and_not_of_comments(write):
    remarks = "! сеть\n/* один\nдва */ три\nNew Load.c bus1=b kv=12.47 kw=1 // ещё\n"
    master = write(CORE + "Redirect more.txt\n" + BASES)
    write(remarks, "more.txt", "cp1251")
    assert warned(es_dss.load_feeder, master) == []
    write(remarks + "New Load.дом bus1=b kv=12.47 kw=1\n", "more.txt", "cp1251")
    for _ in range(2):
        (message,) = warned(es_dss.load_feeder, master)
        assert "more.txt, line 5: the text is not UTF-8" in message
    assert message in es_dss.load_feeder(master).warnings


def test_the_warning_comes_with_the_error_that_it_explains(write, cli):
    write(CORE, "сеть.dss")
    outcome = cli("flow", write("Redirect сеть.dss\n", encoding="cp1251"))
    assert re.fullmatch("Warning: .*line 1: .*UTF-8.*\nError: .*cannot find.*\n", outcome.err)
