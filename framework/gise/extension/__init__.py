"""All that a plugin sees: the hooks, the interfaces, a round and an NLP."""
