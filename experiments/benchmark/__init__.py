"""Time to eight digits, beside MAPTOR and YAPSS."""
