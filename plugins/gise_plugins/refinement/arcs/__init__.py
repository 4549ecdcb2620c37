"""Detects the switching structure of a round. Both `hp` and `junction` use it."""
