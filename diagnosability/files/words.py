"""Recognise the words of headings and remarks, in whatever language and spelling."""

import functools
import re

from diagnosability.files.cells import words_of

_FIRST_IDEOGRAPH = "\u3040"  # Japanese kana start here, and Chinese characters come later.


class Words:
    """Words that mean one thing. Case and accents do not count, and `*` stands for any letters.

    Chinese and Japanese have no spaces, so their words are found anywhere in a text.
    """

    def __init__(self, listed: str) -> None:
        patterns = []
        for word in listed.split():
            is_run_on = word[0] >= _FIRST_IDEOGRAPH
            before = r"\w*" if is_run_on or word.startswith("*") else ""
            after = r"\w*" if is_run_on or word.endswith("*") else ""
            patterns.append(before + " ".join(words_of(word)) + after)
        self._pattern = re.compile(rf"\b(?:{'|'.join(patterns)})\d*\b")

    def occur_in(self, text: str) -> bool:
        return self._pattern.search(_plain(text)) is not None

    def after_each(self, text: str) -> list[str]:
        """For each of these words in the text, all that follows it, as it is written."""
        ends = [0, *(word.end() for word in re.finditer(r"[^\W_]+", text))]
        pairs = zip([0, *ends], ends, ends[1:], strict=False)  # Some have two parts: 'time zone'.
        return [
            text[end:]
            for earlier, start, end in pairs
            if self.occur_in(text[start:end])
            or (self.occur_in(text[earlier:end]) and not self.occur_in(text[earlier:start]))
        ]

    def removed_from(self, text: str) -> str:
        """Return the other words of the text, without case or accents."""
        return " ".join(self._pattern.sub("", _plain(text)).split())


@functools.lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    return " ".join(words_of(text[:200]))
