import random
import re

import numpy as np
import pytest

from benchmarks.conformance import fuzz_networks
from diagnosability.network.examples import find_example
from tests.network.inp_files import EVERY_PART

SAMPLES = {"every part": EVERY_PART, "Net1": find_example("Net1")[1].read_text("ascii")}
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "gbk")
KEYWORD = re.compile(r"\[?[A-Z]{3,}\]?")


def resave(text, chance):
    """Write the same model as another person and another program might."""
    encoding = chance.choice(ENCODINGS)
    comment = "; 水厂管道" if encoding == "gbk" else "; dépôt d'été"
    mark = chance.choice(".,")
    sections = re.split(r"(?m)^(?=\[)", text.replace("[END]", ""))
    sections += ["[VENDOR DATA]\nsomething 1 2\n", "[LABELS]\nbroken\n"]
    chance.shuffle(sections)
    lines = []
    for line in "\n".join(sections).splitlines():
        words = [respell(word, mark, chance) for word in line.partition(";")[0].split()]
        gap = chance.choice([" ", "\t", "  \t "])
        lines.append(chance.choice(["", gap]) + gap.join(words) + chance.choice(["", comment]))
    content = chance.choice(["\n", "\r\n", "\r", "\r\r\n"]).join(lines)
    return (content + chance.choice(["", "\x1a", "\0" * 500])).encode(encoding)


def respell(word, mark, chance):
    if re.fullmatch(r"\d*\.\d+", word):
        return word.replace(".", mark) + "0000"
    if KEYWORD.fullmatch(word):
        return chance.choice([word, word.lower(), word.title()])
    return f'"{word}"' if word.isalnum() and chance.random() < 0.1 else word


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("sample", SAMPLES)
def test_a_resaved_file_gives_the_same_network(load_text, sample, seed):
    clean = load_text(SAMPLES[sample])
    resaved = load_text(resave(SAMPLES[sample], random.Random(seed)))
    assert resaved.engine_text == clean.engine_text
    assert (resaved.node_ids, resaved.link_ids) == (clean.node_ids, clean.link_ids)
    assert np.array_equal(resaved.coordinates, clean.coordinates, equal_nan=True)


def test_the_private_copy_of_a_private_copy_is_the_same(load_text):
    copy = load_text(EVERY_PART).engine_text
    assert load_text(copy).engine_text == copy


def test_a_damaged_file_is_solved_or_clearly_refused():
    outcomes = fuzz_networks.fuzz([fuzz_networks.EVERY_PART], range(400))
    solved, _, refused = fuzz_networks.SOUND_OUTCOMES
    assert {solved, refused} <= set(outcomes) <= set(fuzz_networks.SOUND_OUTCOMES)
