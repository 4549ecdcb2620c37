"""Many runs side by side: the ranking of methods, its pictures and its page."""
