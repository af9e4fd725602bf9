"""The daily job: the engine's answers morning by morning, a ledger of them, and the crew's log."""
