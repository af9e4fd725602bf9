"""Keep the user's folders off a page, which is passed on to other people."""

import re

_ROOT = r"""(?<![^\s('"])(?:[A-Za-z]:[\\/]|\\\\|/)"""
# A folder's name may hold spaces, but not the punctuation that ends a path in a sentence.
_FOLDER = r"(?:[^\s\\/:]|(?<![\\/.,;]) (?=[^\s\\/]))+[\\/]"
_FOLDERS = re.compile(rf"{_ROOT}(?:{_FOLDER})+(?=[^\s\\/])")


def without_folders(value: object) -> object:
    """Shorten each full path in a plain text to its last name. Markup and numbers pass as such."""
    return _FOLDERS.sub("", value) if type(value) is str else value
