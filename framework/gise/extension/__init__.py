"""All that a plugin sees: the hooks, the five interfaces, a round and an NLP."""
