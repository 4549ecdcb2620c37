"""One round, which may take several NLPs, and the history of all rounds."""
