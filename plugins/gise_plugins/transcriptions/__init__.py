"""Transcriptions: the paper's integral scheme in two forms, and the collocation schemes of the textbooks."""
