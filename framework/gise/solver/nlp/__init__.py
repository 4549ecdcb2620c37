"""One NLP: what is asked of the backend, when it is stopped, and how its start is made feasible."""
