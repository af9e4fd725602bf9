"""Translate an .inp file, as people save it, into the plain copy that EPANET is given.

EPANET's parser trusts its input, so none of the user's text reaches it: every line of the copy
is written afresh from values that were checked here.
"""
