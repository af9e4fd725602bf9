"""Agreement with papers, with exhaustive search and with untidy files."""
