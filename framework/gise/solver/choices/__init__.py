"""From a relaxed solution to a sequence of integer choices and its switching times."""
