"""From a solved NLP to costates and the four errors."""
