"""All that a plugin sees: the hooks, the four interfaces, a round and an NLP."""
