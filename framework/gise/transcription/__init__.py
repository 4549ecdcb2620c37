"""From a model and a mesh to a sparse NLP."""
